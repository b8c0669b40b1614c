// Keeps many sites legible: their list beside the map, and markers that give way to each other.
edgesite.SiteList = class {
  // On a narrower map, in pixels, the list starts folded and lies over the streets.
  static BESIDE_FROM = 640;

  constructor(stage) {
    this.stage = stage;
    this.box = edgesite.element("details", "es-list");
    this.box.hidden = true;
    L.DomEvent.disableScrollPropagation(this.box);
    this.control = edgesite.control(stage.map, "topright", this.box);
  }

  isBeside() {
    return this.stage.map.getContainer().clientWidth >= edgesite.SiteList.BESIDE_FROM;
  }

  width() {
    return !this.box.hidden && this.box.open && this.isBeside() ? this.box.offsetWidth + 10 : 0;
  }

  arrange() {
    if (!this.stage.view.touched) this.box.open = this.isBeside();
    this.box.style.maxHeight = `${Math.max(60, this.stage.map.getContainer().clientHeight - 72)}px`;
  }

  // `listing.rows` name the markers of the layer `listing.layer` by their `pick`.
  show(listing) {
    this.box.hidden = !listing;
    if (!listing) return;
    const { group, layer } = this.stage.drawn.find(({ layer }) => layer.name === listing.layer);
    const specs = new Map(layer.markers.map((spec) => [spec.pick, spec]));
    const summary = edgesite.element("summary", "", listing.title);
    edgesite.element("span", "es-list-unit", listing.column, summary);
    this.box.replaceChildren(summary);
    for (const [pick, figure] of listing.rows) {
      const spec = specs.get(pick);
      const name = listing.suffix && spec.title.endsWith(listing.suffix) ? spec.title.slice(0, -listing.suffix.length) : spec.title;
      const row = edgesite.element("button", "es-row", "", this.box);
      row.append(edgesite.symbol(spec.shape, spec.colour, spec.label, 19));
      edgesite.element("span", "es-row-name", name, row).title = spec.title;
      edgesite.element("span", "es-row-figure", figure, row);
      row.onclick = () => {
        group.addTo(this.stage.map);
        this.box.open = this.isBeside();
        this.stage.view.visit(group.getLayers().find((marker) => marker.spec === spec));
      };
    }
  }
};

// Discs that have been placed, in a grid, so that a new one is tried only against its neighbours.
edgesite.Discs = class {
  static CELL = 40;
  cells = new Map();

  key({ x, y }, right = 0, down = 0) {
    return `${Math.floor(x / edgesite.Discs.CELL) + right},${Math.floor(y / edgesite.Discs.CELL) + down}`;
  }

  add(point, size, owner) {
    this.cells.set(this.key(point), [...(this.cells.get(this.key(point)) || []), { point, size, owner }]);
  }

  // `gap` is the least distance between two centres, as a share of that at which the discs touch.
  hasRoom(point, size, gap, owner) {
    const around = [-1, 0, 1].flatMap((x) => [-1, 0, 1].flatMap((y) => this.cells.get(this.key(point, x, y)) || []));
    return around.every((other) => other.owner === owner || point.distanceTo(other.point) >= (gap * (size + other.size)) / 2);
  }
};

// Places markers in turn, each where it is. One that would cover an earlier one is a dot until there is room.
edgesite.shrink = (map, markers) => {
  const [GAP, SWARM] = [0.8, 300];
  const discs = new edgesite.Discs();
  let placed = 0;
  for (const marker of markers) {
    const [point, { size }] = [map.project(marker.getLatLng()), marker.spec];
    const crowded = !discs.hasRoom(point, size, GAP, marker);
    marker.getElement().classList.toggle("es-crowded", crowded);
    marker.setZIndexOffset(100 * size - (crowded ? 500 : 0));
    if (crowded) continue;
    discs.add(point, size, marker);
    placed++;
  }
  // Hundreds of markers with room for only a few labels would hide the streets, so then all are specks.
  const swarm = markers.length > SWARM && placed < markers.length / 2;
  for (const marker of markers) marker.getElement().classList.toggle("es-speck", swarm);
};

// For paper, where every label must show. A crowded marker becomes a dot in its true place, with a line to its label.
// The label covers no other site, and if it can it stays on the map and out of any of the `areas` that its site is not in.
edgesite.spread = (map, markers, areas) => {
  const [DOT, GAP, TRIES, GOLDEN_ANGLE] = [7, 1.12, 900, 2.39996];
  const pixel = (position) => map.latLngToContainerPoint(position);
  const [discs, pen] = [new edgesite.Discs(), document.createElement("canvas").getContext("2d")];
  const ringsOf = (nested) => (Array.isArray(nested[0]) ? nested.flatMap(ringsOf) : [nested]);
  const outline = (ring) => `M${ring.map(pixel).map(({ x, y }) => `${x} ${y}`).join("L")}Z`;
  const shapes = areas.map((area) => new Path2D(ringsOf(area.getLatLngs()).map(outline).join("")));
  const holds = (shape, { x, y }) => pen.isPointInPath(shape, x, y, "evenodd");
  for (const marker of markers) discs.add(pixel(marker.getLatLng()), DOT, marker);
  const alone = new Set(markers.filter((marker) => discs.hasRoom(pixel(marker.getLatLng()), 2 * marker.spec.size - DOT, 1, marker)));
  for (const marker of alone) discs.add(pixel(marker.getLatLng()), marker.spec.size, marker);
  for (const marker of markers) {
    const [home, { size, colour }, element] = [pixel(marker.getLatLng()), marker.spec, marker.getElement()];
    const spots = Array.from({ length: alone.has(marker) ? 0 : TRIES }, (_, turn) => {
      const [radius, angle] = [size * Math.sqrt(1.2 + 0.07 * turn), GOLDEN_ANGLE * turn];
      return home.add([radius * Math.cos(angle), radius * Math.sin(angle)]);
    });
    const frame = L.bounds([size / 2, size / 2], map.getSize().subtract([size / 2, size]));
    const foreign = shapes.filter((shape) => !holds(shape, home));
    const isFree = (spot) => discs.hasRoom(spot, size, GAP, marker);
    const isFit = (spot) => frame.contains(spot) && isFree(spot) && !foreign.some((shape) => holds(shape, spot));
    const spot = spots.find(isFit) || spots.find(isFree) || home;
    const shift = spot.subtract(home);
    element.classList.toggle("es-aside", spot !== home);
    element.style.setProperty("--colour", colour);
    element.style.setProperty("--shift", `${shift.x}px ${shift.y}px`);
    element.style.setProperty("--leader", `${Math.max(0, Math.hypot(shift.x, shift.y) - size / 2)}px`);
    element.style.setProperty("--angle", `${Math.atan2(shift.y, shift.x)}rad`);
    discs.add(spot, size, marker);
  }
};

// A marker that lies beyond the first view waits at the edge of the `frame`, pointing the way. No frame lets all go.
edgesite.pin = (map, markers, frame) => {
  for (const marker of markers) {
    const [home, element] = [map.latLngToContainerPoint(marker.getLatLng()), marker.getElement()];
    const inset = marker.spec.size / 2 + 9;
    const beyond = Boolean(frame) && !frame.contains(home);
    element.classList.toggle("es-beyond", beyond);
    if (!beyond) continue;
    const within = (axis) => Math.min(Math.max(home[axis], frame.min[axis] + inset), frame.max[axis] - inset);
    const shift = L.point(within("x"), within("y")).subtract(home);
    element.style.setProperty("--shift", `${shift.x}px ${shift.y}px`);
    element.style.setProperty("--angle", `${Math.atan2(-shift.y, -shift.x)}rad`);
  }
};
