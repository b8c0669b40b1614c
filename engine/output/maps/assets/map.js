// Draws the scenes of spec.py on a Leaflet map. A new scene replaces the layers and leaves the view alone.
edgesite.Stage = class {
  // With more markers than this in a layer, those with no label are painted on a canvas.
  static MAX_ICONS = 600;

  constructor(map, tiles) {
    this.map = map;
    this.drawn = [];
    this.switchedOn = new Map();
    this.legend = edgesite.element("details", "es-legend");
    this.legend.open = !window.Streamlit || map.getContainer().clientWidth > 620;
    this.legend.ontoggle = () => this.arrange();
    this.title = edgesite.element("div", "es-title", "", map.getContainer());
    edgesite.control(map, "bottomleft", this.legend);
    this.scale = L.control.scale({ imperial: false, position: "bottomright" });
    map.attributionControl.setPrefix("Leaflet");
    map.createPane("streetTiles").style.zIndex = 350;
    map.createPane("splits").style.zIndex = 450;
    this.pointRenderer = (map.options.preferCanvas ? L.canvas : L.svg)({ pane: "splits", tolerance: 3 });
    map.createPane("lit").style.zIndex = 430;
    this.litRenderer = L.svg({ pane: "lit" });
    this.view = new edgesite.View(this);
    this.list = new edgesite.SiteList(this);
    this.names = new edgesite.StreetNames(this);
    this.keyboard = new edgesite.Keyboard(this);
    if (window.Streamlit) this.tools = new edgesite.Tools(map);
    if (map.zoomControl) this.addHomeButton();
    if (tiles) this.addTiles(tiles);
    map.on("baselayerchange overlayadd overlayremove", (event) => this.switched(event));
    map.on("zoomend", () => this.restyle());
    this.lit = L.featureGroup().addTo(map);
    map.on("popupclose", () => this.unlight());
    map.on("moveend", () => this.pin());
  }

  addHomeButton() {
    const button = edgesite.element("button", "es-home", "⌂");
    button.title = button.ariaLabel = edgesite.words.whole_town;
    button.onclick = () => this.view.home();
    edgesite.control(this.map, "topleft", button);
  }

  // Tile servers ask to be told which site is calling. They learn the origin, and never the work named in the address.
  // A page opened from a file has no origin to tell, and OpenStreetMap refuses it.
  addTiles({ address, credit, link }) {
    if (!/^https?:/.test(window.origin) && /[/.]openstreetmap\.org\//.test(address)) return;
    const options = { className: "es-tiles", maxZoom: 20, maxNativeZoom: 19, referrerPolicy: "origin" };
    L.tileLayer(address, options).addTo(this.map).once("tileload", () => {
      this.tileCredit = Object.assign(edgesite.element("a", "", credit), { href: link, target: "_blank", rel: "noopener" });
      this.credit();
    });
  }

  // On a narrow map the credit runs the whole width, and the legend sits above it.
  arrange() {
    const credit = this.map.attributionControl.getContainer();
    const collide = this.legend.offsetWidth + credit.offsetWidth + 20 > this.map.getContainer().clientWidth;
    this.legend.style.marginBottom = `${collide ? credit.offsetHeight + 6 : 10}px`;
    this.list.arrange();
    this.map.getContainer().classList.toggle("es-narrow", !this.list.isBeside());
  }

  show(scene, leads) {
    this.scene = scene;
    this.switches?.remove();
    for (const { group } of this.drawn) group.remove();
    this.drawn = scene.layers.map((layer) => ({ group: L.featureGroup(), layer }));
    const bases = scene.layers.filter((layer) => layer.base);
    const base = bases.find((layer) => layer.name === this.base) || bases[0];
    const shown = this.drawn.filter(({ layer }) => (layer.base ? layer === base : this.switchedOn.get(layer.name) ?? !layer.off));
    this.updateLegend(shown);
    this.list.show(scene.listing);
    this.credit();
    // The view is settled first, so that the streets are drawn only once.
    if (leads) this.view.follow(scene);
    this.switches = L.control.layers(null, null, { sortLayers: false, position: "topleft" });
    for (const each of this.drawn) {
      const { group, layer } = each;
      group.once("add", () => this.fill(group, layer, scene.tool));
      if (shown.includes(each)) group.addTo(this.map);
      this.switches[layer.base ? "addBaseLayer" : "addOverlay"](group, layer.name);
    }
    if (this.drawn.length > 1) this.switches.addTo(this.map);
    if (scene.to_scale) this.scale.addTo(this.map);
    this.title.textContent = scene.title;
    this.tools?.use(scene.tool, scene.hint);
    edgesite.showPlayback(this, scene.playback);
    this.declutter();
    this.pin();
    this.names.show(scene.street_names);
    if (leads && scene.searchable) (this.search ||= new edgesite.MapSearch(this)).show(scene);
  }

  fill(group, layer, tool) {
    edgesite.addStreets(group, layer.lines, this.map.getZoom());
    for (const { rings, colour, dashed, filled, hatched } of layer.outlines) {
      const style = { color: colour, weight: 1, opacity: 0.6, fill: filled, fillOpacity: 0.1, dashArray: dashed ? "6 4" : null, interactive: false };
      if (hatched) Object.assign(style, { weight: 1.3, opacity: 0.8, fillOpacity: 1, fillColor: edgesite.hatching(colour, this.map.options.preferCanvas) });
      L.polygon(rings, style).addTo(group).bringToBack();
    }
    const renderer = this.pointRenderer;
    for (const [lat, lon, text] of layer.splits) {
      const style = { color: "#6B7785", fillColor: "#fff", fillOpacity: 1, renderer, split: true, ...this.splitSize(layer) };
      L.circleMarker([lat, lon], style).bindTooltip(() => edgesite.element("span", "", text)).addTo(group);
    }
    const onPick = tool === "pick" ? (pick) => edgesite.send({ pick }) : null;
    const many = layer.markers.length > edgesite.Stage.MAX_ICONS;
    for (const spec of layer.markers)
      edgesite.marker(spec, onPick, many && !spec.label && renderer).on("popupopen", ({ target }) => this.light(target)).addTo(group);
  }

  // Lights up a site's streets and dims the rest. Colours repeat, and assigned streets may lie far from their site.
  light(marker) {
    const paths = this.streetsOf(marker.spec.pick);
    if (!paths.length) return;
    const boldness = edgesite.boldness(this.map.getZoom());
    for (const [color, width] of [["#1B2733", 3.6], [marker.spec.colour, 2.4]])
      L.polyline(paths, { color, width, weight: width * boldness, renderer: this.litRenderer, interactive: false }).addTo(this.lit);
    this.map.getContainer().classList.add("es-dimmed");
    marker.getElement().classList.add("es-picked");
  }

  unlight() {
    this.lit.clearLayers();
    this.map.getContainer().classList.remove("es-dimmed");
    this.map.getPane("markerPane").querySelector(".es-picked")?.classList.remove("es-picked");
  }

  streetsOf(pick) {
    const sets = this.drawn.flatMap(({ layer }) => layer.lines).filter(({ owners }) => owners.length);
    return sets.flatMap((set) => edgesite.paths(set, pick));
  }

  // Crowded split points shrink to nothing until the map is close.
  splitSize({ crowded }) {
    const CLOSE_ZOOM = 13.5;
    const boldness = edgesite.boldness(this.map.getZoom());
    const shown = !crowded || this.map.getZoom() >= CLOSE_ZOOM;
    return { radius: 1.8 * boldness, weight: Math.min(1.6, 0.3 + boldness / 2), stroke: shown, fill: shown };
  }

  restyle() {
    for (const { group, layer } of [...this.drawn, { group: this.lit }])
      group.eachLayer((shape) => {
        if (shape.options.width) shape.setStyle(edgesite.strokeSize(shape.options, this.map.getZoom()));
        else if (shape.options.split) shape.setStyle(this.splitSize(layer));
      });
    this.declutter();
  }

  declutter() {
    for (const { group, layer } of this.drawn.filter(({ group, layer }) => layer.crowded && this.map.hasLayer(group))) {
      const markers = group.getLayers().filter((shape) => shape instanceof L.Marker);
      markers.sort((a, b) => b.spec.priority - a.spec.priority);
      if (layer.crowded === "spread") edgesite.spread(this.map, markers, this.areas());
      else edgesite.shrink(this.map, markers);
    }
  }

  // Until the planner moves the map, every listed site shows on it.
  pin() {
    const listed = this.drawn.find(({ group, layer }) => layer.name === this.scene.listing?.layer && this.map.hasLayer(group));
    if (!listed) return;
    const [EDGE, CREDIT] = [6, 18];
    const frame = this.view.moved ? null : L.bounds([EDGE, EDGE], this.map.getSize().subtract([this.list.width() + EDGE, CREDIT]));
    edgesite.pin(this.map, listed.group.getLayers().filter((shape) => shape instanceof L.Marker), frame);
  }

  areas() {
    return this.drawn.flatMap(({ group }) => group.getLayers()).filter((shape) => shape instanceof L.Polygon);
  }

  switched({ type, name }) {
    if (type === "baselayerchange") this.base = name;
    else this.switchedOn.set(name, type === "overlayadd");
    this.updateLegend(this.drawn.filter(({ group }) => this.map.hasLayer(group)));
    this.declutter();
  }

  updateLegend(shown) {
    const keys = shown.flatMap(({ layer }) => layer.keys);
    edgesite.fillLegend(this.legend, keys);
    this.legend.hidden = !keys.length;
  }

  credit() {
    const text = edgesite.element("span", "", this.scene.credit);
    if (this.tileCredit) text.append(this.scene.credit ? " | " : "", this.tileCredit);
    this.map.attributionControl.removeAttribution(this.credited);
    this.credited = text.innerHTML;
    this.map.attributionControl.addAttribution(this.credited);
    this.arrange();
  }

  // Each map follows the other with a full setView: copying the pan alone leaves canvas streets behind the markers.
  addTwin(tiles) {
    const own = this.map.getContainer();
    const beside = edgesite.element("div", "es-twin");
    own.after(beside);
    own.parentElement.classList.add("es-pair");
    const { preferCanvas, zoomSnap, maxZoom, scrollWheelZoom } = this.map.options;
    const map = L.map(beside, { preferCanvas, zoomSnap, maxZoom, scrollWheelZoom, zoomControl: false });
    this.twin = new edgesite.Stage(map.setView(this.map.getCenter(), this.map.getZoom()), tiles);
    this.legend.open = !window.Streamlit;
    this.twin.legend.remove();
    beside.tabIndex = -1;
    this.map.attributionControl.remove();
    let following = false;
    for (const [from, to] of [[this.map, map], [map, this.map]])
      from.on("move moveend", () => {
        if (following || !this.view.hasRoom()) return;
        following = true;
        to.setView(from.getCenter(), from.getZoom(), { animate: false });
        following = false;
      });
  }
};

// The text of data that was compressed and then written as Base64.
edgesite.inflate = (data) => {
  const bytes = Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).text();
};

// Maps with the same `viewName` share the view that the planner chose.
edgesite.show = (map, packed, packedTiles, viewName = "") => {
  const scene = JSON.parse(atob(packed));
  const tiles = packedTiles && JSON.parse(atob(packedTiles));
  if (!map.edgesite) edgesite.fillScreen();
  const stage = (map.edgesite ||= new edgesite.Stage(map, tiles));
  stage.view.name = viewName;
  if (scene.twin && !stage.twin) stage.addTwin(tiles);
  stage.show(scene, true);
  if (scene.twin) stage.twin.show(scene.twin, false);
  map.getContainer().dataset.scenes = Number(map.getContainer().dataset.scenes || 0) + 1;
};
