// The map is one Tab stop, however many sites it has. Page Down and Page Up step through what is on it.
edgesite.Keyboard = class {
  static STOPS = "a[href], button, input, summary, .leaflet-marker-icon[role], .es-list";

  constructor(stage) {
    this.stage = stage;
    this.container = stage.map.getContainer();
    this.container.setAttribute("role", "application");
    this.container.ariaLabel = `${edgesite.words.map}. ${edgesite.words.keys}`;
    edgesite.element("div", "es-keyboard-help", edgesite.words.keys, this.container).ariaHidden = true;
    this.container.addEventListener("keydown", (event) => this.pressed(event));
    // Leaflet focuses the map from a script at every click, which the browser takes for the keyboard's doing.
    this.container.addEventListener("pointerdown", () => this.container.classList.add("es-by-pointer"));
    this.container.addEventListener("keyup", () => this.container.classList.remove("es-by-pointer"));
    // Leaflet adds links and inputs of its own at any time.
    new MutationObserver(() => this.skipStops()).observe(this.container, { childList: true, subtree: true });
  }

  stops() {
    return [...this.container.querySelectorAll(edgesite.Keyboard.STOPS)];
  }

  skipStops() {
    for (const stop of this.stops()) if (stop.getAttribute("tabindex") !== "-1") stop.tabIndex = -1;
  }

  pressed(event) {
    const actions = {
      PageDown: () => this.step(1),
      PageUp: () => this.step(-1),
      Home: () => this.stage.view.home(),
      "/": () => this.container.querySelector(".es-search input")?.select(),
      Escape: () => (this.stage.map.closePopup(), this.container.focus()),
    };
    if (!actions[event.key]) return;
    event.preventDefault();
    actions[event.key]();
  }

  // The sites come first: their rows if they are listed, or else their markers.
  step(by) {
    const shown = this.stops().filter((stop) => stop.checkVisibility() && !stop.matches(".es-list"));
    const sites = shown.some((stop) => stop.matches(".es-row")) ? ".es-row" : ".es-marker";
    const order = [...shown.filter((stop) => stop.matches(sites)), ...shown.filter((stop) => !stop.matches(".es-row, .es-marker"))];
    const at = order.indexOf(document.activeElement);
    order.at(at < 0 ? Math.min(by, 0) : (at + by) % order.length)?.focus();
  }
};
