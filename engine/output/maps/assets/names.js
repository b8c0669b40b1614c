// Writes the streets' names along them wherever there is room, the main roads first. More fit as one zooms in.
edgesite.StreetNames = class {
  static FONT = "500 10.5px system-ui, sans-serif";
  // In pixels: a label's height, the bends that it may ignore, and the least distance between two of one name.
  static HEIGHT = 12;
  static BEND = 4;
  static REPEAT = 320;
  // A label needs a road that spans so many pixels, with a straight run of this share of its own length.
  static MIN_EXTENT = 70;
  static MIN_RUN = 0.7;
  // At most one label for so many square pixels of map: more of them once it is close enough to show single blocks.
  static AREA_PER_LABEL = { far: 30000, close: 9000, fromZoom: 14.5 };

  constructor(stage) {
    this.stage = stage;
    this.map = stage.map;
    this.roads = [];
    this.pane = this.map.createPane("names");
    Object.assign(this.pane.style, { zIndex: 440, pointerEvents: "none", font: edgesite.StreetNames.FONT });
    this.pane.ariaHidden = true;
    this.pen = document.createElement("canvas").getContext("2d");
    this.pen.font = edgesite.StreetNames.FONT;
    this.map.on("zoomstart", () => this.pane.replaceChildren());
    // Twin maps end a move at every step of a drag, so writing waits for the next frame.
    this.map.on("moveend", () => (this.waiting ||= requestAnimationFrame(() => this.write())));
    window.addEventListener("beforeprint", () => this.write());
  }

  show(set) {
    const paths = set ? edgesite.paths({ ...set, owners: [] }) : [];
    this.roads = paths.map((path, at) => ({ name: set.names[at], path, box: L.latLngBounds(path) }));
    this.write();
  }

  write() {
    const { HEIGHT, REPEAT, AREA_PER_LABEL } = edgesite.StreetNames;
    const [size, view, written] = [this.map.getSize(), this.map.getBounds(), []];
    const [frame, taken] = [L.bounds([HEIGHT, HEIGHT], size.subtract([HEIGHT, HEIGHT])), this.markerDiscs()];
    const most = (size.x * size.y) / AREA_PER_LABEL[this.map.getZoom() < AREA_PER_LABEL.fromZoom ? "far" : "close"];
    this.waiting = null;
    for (const road of this.roads) {
      if (written.length >= most) break;
      if (!view.intersects(road.box)) continue;
      for (const { centre, along, width } of this.spots(road, frame)) {
        if (written.some((other) => other.name === road.name && other.centre.distanceTo(centre) < REPEAT)) continue;
        const count = Math.ceil(width / HEIGHT);
        const discs = Array.from({ length: count + 1 }, (_, at) => centre.add(along.multiplyBy(width * (at / count - 0.5))));
        if (!discs.every((disc) => frame.contains(disc) && taken.hasRoom(disc, HEIGHT, 1.3, road))) continue;
        for (const disc of discs) taken.add(disc, HEIGHT);
        written.push({ name: road.name, centre, along });
      }
    }
    this.pane.replaceChildren(...written.map((label) => this.label(label)));
  }

  // The room that the markers take, wherever they were moved to.
  markerDiscs() {
    const [discs, origin] = [new edgesite.Discs(), this.map.getContainer().getBoundingClientRect()];
    for (const symbol of this.map.getPane("markerPane").querySelectorAll(".es-symbol:not(.es-dot)")) {
      const { x, y, width, height } = symbol.getBoundingClientRect();
      discs.add(L.point(x - origin.x + width / 2, y - origin.y + height / 2), width);
    }
    return discs;
  }

  // Where the road is straight for long enough: the longest run first, and on each from its middle outward.
  spots(road, frame) {
    const { BEND, MIN_RUN, MIN_EXTENT } = edgesite.StreetNames;
    const pixel = (position) => this.map.latLngToContainerPoint(position);
    const extent = pixel(road.box.getNorthWest()).distanceTo(pixel(road.box.getSouthEast()));
    if (extent < MIN_EXTENT) return [];
    const width = (road.width ||= this.pen.measureText(road.name).width);
    if (extent < MIN_RUN * width) return [];
    const corners = L.LineUtil.simplify(road.path.map(pixel), BEND);
    const runs = corners.slice(1).map((end, at) => L.LineUtil.clipSegment(corners[at], end, frame)).filter(Boolean);
    const lengthOf = ([start, end]) => start.distanceTo(end);
    return runs
      .filter((run) => lengthOf(run) >= MIN_RUN * width)
      .sort((a, b) => lengthOf(b) - lengthOf(a))
      .flatMap((run) => {
        const [left, right] = run.sort((a, b) => a.x - b.x || b.y - a.y);
        const [along, middle] = [right.subtract(left).divideBy(lengthOf(run)), left.add(right).divideBy(2)];
        const shifts = [0];
        for (let shift = width / 3; shift <= (lengthOf(run) - MIN_RUN * width) / 2; shift += width / 3) shifts.push(shift, -shift);
        return shifts.map((shift) => ({ centre: middle.add(along.multiplyBy(shift)), along, width }));
      });
  }

  label({ name, centre, along }) {
    const [label, { x, y }] = [edgesite.element("span", "es-street-name", name), this.map.containerPointToLayerPoint(centre)];
    label.style.transform = `translate(${x}px, ${y}px) translate(-50%, -50%) rotate(${Math.atan2(along.y, along.x)}rad)`;
    return label;
  }
};
