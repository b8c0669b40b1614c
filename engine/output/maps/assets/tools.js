// Turns clicks on the map into events for the dashboard: a point, a street, a picked marker, or an outline drawn corner by corner.
edgesite.send = (event) => {
  if (window.event?.detail > 1) return; // the second click of a double click
  window.Streamlit.setComponentValue({ ...event, nonce: `${Date.now()}-${Math.random()}` });
};

// Tells the dashboard's page how much of the screen lies above the map, which then takes the rest.
edgesite.fillScreen = () => {
  const page = window.frameElement?.closest('[data-testid="stMainBlockContainer"]');
  const measure = () => frameElement?.getBoundingClientRect().top - page.getBoundingClientRect().top;
  if (!page) return;
  const observer = new ResizeObserver(() => frameElement?.style.setProperty("--above", `${measure() + 16}px`));
  // What lies above can grow by just as much as what lies below shrinks, so the page's own size does not tell.
  for (const part of [page, ...page.querySelectorAll(".st-key-status, .st-key-cautions")]) observer.observe(part);
};

edgesite.Tools = class {
  // How near to a street a click must be, and how long a second click may take to make it a double one.
  static STREET_PIXELS = 12;
  static DOUBLE_CLICK_MS = 300;

  constructor(map) {
    this.map = map;
    this.corners = [];
    this.sketch = L.polygon([], { color: "#1B2733", weight: 2, dashArray: "5 4", interactive: false }).addTo(map);
    this.handles = L.layerGroup().addTo(map);
    this.bar = edgesite.element("div", "es-toolbar", "", map.getContainer());
    L.DomEvent.disableClickPropagation(this.bar);
    this.hint = edgesite.element("span", "", "", this.bar);
    this.finish = edgesite.element("button", "es-main", "Finish", this.bar);
    this.undo = edgesite.element("button", "", "Undo corner", this.bar);
    this.finish.onclick = () => this.close();
    this.undo.onclick = () => this.setCorners(this.corners.slice(0, -1));
    map.on("click", (event) => this.click(event));
    map.on("dblclick", () => {
      clearTimeout(this.pending);
      this.close();
    });
  }

  use(tool, hint) {
    this.setCorners(tool === this.tool ? this.corners : []);
    this.tool = tool;
    this.hint.textContent = hint;
    this.bar.hidden = !hint;
    this.bar.classList.toggle("es-quiet", tool === "street");
    this.map.getContainer().classList.toggle("es-placing", tool === "point" || tool === "area");
    this.map.doubleClickZoom[tool && tool !== "street" ? "disable" : "enable"]();
  }

  click({ latlng, containerPoint }) {
    const here = latlng.wrap();
    const near = (corner) => corner && this.map.latLngToContainerPoint(corner).distanceTo(containerPoint) < 9;
    if (this.tool === "point") edgesite.send({ point: [here.lng, here.lat] });
    if (this.tool === "street") this.pickStreet(here, containerPoint);
    if (this.tool !== "area" || near(this.corners.at(-1))) return;
    if (near(this.corners[0])) this.close();
    else this.setCorners([...this.corners, here]);
  }

  pickStreet(here, containerPoint) {
    const { STREET_PIXELS, DOUBLE_CLICK_MS } = edgesite.Tools;
    const metres = this.map.distance(here, this.map.containerPointToLatLng(containerPoint.add([STREET_PIXELS, 0])));
    clearTimeout(this.pending);
    this.pending = setTimeout(() => edgesite.send({ street: [here.lng, here.lat, metres] }), DOUBLE_CLICK_MS);
  }

  close() {
    if (this.corners.length < 3) return;
    edgesite.send({ area: this.corners.map((corner) => [corner.lng, corner.lat]) });
    this.setCorners([]);
  }

  setCorners(corners) {
    this.corners = corners;
    this.sketch.setLatLngs(corners).bringToFront();
    this.handles.clearLayers();
    const style = { radius: 5, color: "#1B2733", weight: 2, fillColor: "#fff", fillOpacity: 1, interactive: false };
    for (const corner of corners) L.circleMarker(corner, style).addTo(this.handles);
    this.finish.hidden = corners.length < 3;
    this.undo.hidden = !corners.length;
  }
};
