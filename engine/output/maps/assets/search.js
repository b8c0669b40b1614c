// A box that finds a street, a site or coordinates. It forgives case, accents, punctuation and part of a name.
edgesite.Search = class {
  static MOST_SHOWN = 8;
  static made = 0;
  // Letters that Unicode does not take apart into a plain one and an accent.
  static PLAIN = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ð: "d", þ: "th", ı: "i", ς: "σ" };

  static fold(text) {
    const bare = text.normalize("NFKD").toLowerCase().replace(/[\p{Mn}'’`·]/gu, "");
    return bare.replace(/[^\0-\x7f]/g, (letter) => this.PLAIN[letter] || letter).replace(/[^\p{L}\p{M}\p{N}]+/gu, " ").trim();
  }

  // Such as "-29.95, -71.34", "-29,95; -71,34" or 29°57'S 71°20'W. The latitude is first, unless only the other order is in town.
  static position(text, town) {
    const degrees = /([-+]?)(\d{1,3}(?:[.,]\d+)?)(?:\s*[°º](?:\s*([\d.,]+)\s*['′’](?:\s*([\d.,]+)\s*(?:["″”]|''))?)?)?\s*([NSEWO]?)/.source;
    const found = text.normalize("NFC").replace(/[−–]/g, "-").match(new RegExp(`^[\\s(]*${degrees}[\\s,;]+${degrees}[\\s)]*$`, "i"));
    if (!found) return null;
    const number = (digits = "0") => Number(digits.replace(",", "."));
    const angle = ([sign, whole, minutes, seconds, side]) =>
      (sign === "-" || /[SWO]/i.test(side) ? -1 : 1) * (number(whole) + number(minutes) / 60 + number(seconds) / 3600);
    const [first, second] = [angle(found.slice(1, 6)), angle(found.slice(6))];
    const orders = [[first, second], [second, first]].filter(([lat, lon]) => Math.abs(lat) <= 90 && Math.abs(lon) <= 180);
    return orders.length ? L.latLng(orders.find((each) => town.pad(1).contains(each)) || orders[0]) : null;
  }

  // `onChoose` gets one of the places given to `offer`, or for coordinates a place with a `position`.
  constructor(parent, onChoose) {
    this.onChoose = onChoose;
    this.box = edgesite.element("div", "es-search", "", parent);
    this.box.setAttribute("role", "search");
    this.input = edgesite.element("input", "", "", this.box);
    this.list = Object.assign(edgesite.element("div", "es-matches", "", this.box), { id: `es-matches-${edgesite.Search.made++}` });
    this.note = edgesite.element("div", "es-no-match", "", this.box);
    const label = edgesite.words.search;
    const attributes = { type: "search", role: "combobox", placeholder: label, autocomplete: "off", spellcheck: false, dir: "auto" };
    for (const [name, value] of Object.entries({ ...attributes, "aria-label": label, "aria-autocomplete": "list", "aria-controls": this.list.id }))
      this.input.setAttribute(name, value);
    this.list.setAttribute("role", "listbox");
    this.list.setAttribute("aria-label", label);
    this.note.setAttribute("role", "status");
    this.input.oninput = this.input.onclick = () => this.open(this.matching(this.input.value));
    this.input.onkeydown = (event) => this.pressed(event);
    this.input.onblur = () => this.close();
    this.list.onmousedown = (event) => event.preventDefault(); // or the list would close before the click
    this.list.onclick = (event) => event.stopPropagation(); // a chosen row has left the box, so Leaflet would take it for the map
    L.DomEvent.disableClickPropagation(this.box).disableScrollPropagation(this.box);
    this.close();
  }

  // `places` is called at the first search, and gives objects with a `name` and perhaps a `symbol`.
  offer(places, town) {
    Object.assign(this, { places, town, index: null });
  }

  // The whole name first, then names whose words begin so, then any that hold every word. A house number may be left over.
  matching(text) {
    const { Search } = edgesite;
    const [position, query] = [Search.position(text, this.town), Search.fold(text)];
    if (position) return [{ name: `${position.lat.toFixed(5)}, ${position.lng.toFixed(5)}`, position }];
    this.index ||= this.places().map((place) => ({ place, folded: ` ${Search.fold(place.name)} ` }));
    const holding = (words) => (words[0] ? this.index.filter(({ folded }) => words.every((word) => folded.includes(word))) : []);
    let words = query.split(" ");
    if (!holding(words).length) words = words.filter((word) => !/^\d+[a-z]?$/.test(word));
    const rank = ({ folded }) => [` ${words.join(" ")} `, ` ${words.join(" ")}`, ""].findIndex((part) => folded.includes(part));
    const best = holding(words).sort((a, b) => rank(a) - rank(b) || a.folded.length - b.folded.length);
    return best.slice(0, Search.MOST_SHOWN).map(({ place }) => place);
  }

  open(matches) {
    this.matches = matches;
    this.list.replaceChildren();
    matches.forEach((place, at) => {
      const row = Object.assign(edgesite.element("div", "", "", this.list), { id: `${this.list.id}-${at}`, onclick: () => this.choose(place) });
      row.setAttribute("role", "option");
      if (place.symbol) row.append(edgesite.symbol(place.symbol.shape, place.symbol.colour, "", 12));
      edgesite.element("span", "", place.name, row);
    });
    this.list.hidden = !matches.length;
    this.note.textContent = matches.length || !this.input.value.trim() ? "" : edgesite.words.no_match;
    this.input.setAttribute("aria-expanded", !this.list.hidden);
    this.highlight(0);
  }

  close() {
    this.open([]);
    this.note.textContent = "";
  }

  highlight(at) {
    this.at = at;
    [...this.list.children].forEach((row, each) => row.setAttribute("aria-selected", each === at));
    this.input.setAttribute("aria-activedescendant", this.list.children[at]?.id || "");
  }

  pressed(event) {
    const count = this.matches.length;
    // The map's own keys must not act on what is typed.
    if (!/^Page/.test(event.key) && (event.key !== "Escape" || count)) event.stopPropagation();
    const actions = {
      ArrowDown: () => this.highlight((this.at + 1) % count),
      ArrowUp: () => this.highlight((this.at + count - 1) % count),
      Enter: () => this.choose(this.matches[this.at]),
      Escape: () => this.close(),
    };
    if (!actions[event.key] || event.isComposing) return;
    if (!count) return event.key === "Escape" || this.input.oninput();
    event.preventDefault();
    actions[event.key]();
  }

  choose(place) {
    this.input.value = place.name;
    this.close();
    this.onChoose(place);
  }
};

// The search box of a planner's map. It goes to what is found, and marks it until the box is emptied.
edgesite.MapSearch = class {
  constructor(stage) {
    this.stage = stage;
    this.marked = L.featureGroup().addTo(stage.map);
    this.search = new edgesite.Search(stage.map.getContainer(), (place) => this.go(place));
    this.search.input.addEventListener("input", () => this.marked.clearLayers());
    stage.map.getContainer().classList.add("es-searchable");
  }

  show(scene) {
    this.search.offer(() => [...this.sites(), ...this.streets(scene.street_names)], this.stage.view.town);
  }

  // Of two plans side by side, a site that is in both is listed once, from the one that opens it.
  sites() {
    const drawn = [this.stage, this.stage.twin].filter(Boolean).flatMap((stage) => stage.drawn.map((each) => ({ ...each, stage })));
    drawn.sort((a, b) => b.layer.off - a.layer.off);
    const sites = drawn.flatMap(({ stage, group, layer }) => layer.markers.map((symbol) => ({ name: symbol.title, symbol, stage, group })));
    return new Map(sites.map((site) => [`${site.name} ${site.symbol.lat} ${site.symbol.lon}`, site])).values();
  }

  streets(names) {
    const byName = new Map();
    for (const { name, path } of this.stage.names.roads) byName.set(name, [...(byName.get(name) || []), path]);
    const others = (names?.unlabelled || []).map(([name, lat, lon]) => ({ name, position: L.latLng(lat, lon) }));
    return [...[...byName].map(([name, paths]) => ({ name, paths })), ...others];
  }

  go({ symbol, stage, group, paths, position }) {
    this.marked.clearLayers();
    this.stage.map.closePopup();
    if (symbol) return stage.view.visit(group.addTo(stage.map).getLayers().find((marker) => marker.spec === symbol));
    this.stage.view.lookAt(edgesite.highlight(this.stage, paths, position).addTo(this.marked).getBounds());
  }
};

// A bright band along these `paths`, or else a ring at the `position`.
edgesite.highlight = (stage, paths, position) => {
  const style = { renderer: stage.litRenderer, interactive: false, className: "es-found" };
  const shape = paths
    ? L.polyline(paths, { ...style, color: "#E6007E", weight: 10, opacity: 0.45 })
    : L.circleMarker(position, { ...style, radius: 9, color: "#E6007E", weight: 4, fillColor: "#fff", fillOpacity: 1 });
  return L.featureGroup([shape]);
};
