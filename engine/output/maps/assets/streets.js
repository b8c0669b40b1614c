// Streets. A town's are ordinary polylines. A metropolis has too many for that, so they are painted into tiles.
edgesite.MAX_POLYLINES = 60000;

edgesite.boldness = (zoom) => Math.min(3.2, Math.max(0.7, 0.75 * 1.22 ** (zoom - 11.5)));

// How these sets of lines are drawn, from the bottom up. Cased lines lie on top: a solid one on white, and a dashed one
// on a tint of its own colour, which carries it across the gaps.
edgesite.strokes = (sets) => {
  const line = (set) => ({ set, color: set.colour, width: set.width, lineCap: set.cased && !set.dashed ? "round" : "butt", dashed: set.dashed });
  const casing = (set) => ({ set, color: set.dashed ? `${set.colour}50` : "#fff", width: (set.dashed ? 1 : 1.9) * set.width, lineCap: "round" });
  const cased = sets.filter((set) => set.cased);
  return [...sets.filter((set) => !set.cased).map(line), ...cased.map(casing), ...cased.map(line)];
};

edgesite.strokeSize = ({ width, dashed }, zoom) => {
  const weight = width * edgesite.boldness(zoom);
  return { weight, dashArray: dashed ? `${Math.max(3, 1.5 * weight)} ${Math.max(2, weight)}` : null };
};

// A set's lines as lists of positions: all of them, or those of one `owner`.
edgesite.paths = ({ counts, steps, scale, owners }, owner) => {
  const paths = [];
  let [at, lon, lat, run] = [0, 0, 0, 0];
  counts.forEach((count, line) => {
    if (owners[run + 2] === line) run += 2;
    const path = owner === undefined || owners[run + 1] === owner ? [] : null;
    for (let point = 0; point < count; point++) {
      lon += steps[at++];
      lat += steps[at++];
      path?.push(L.latLng(lat / scale, lon / scale));
    }
    if (path) paths.push(path);
  });
  return paths;
};

edgesite.addStreets = (group, sets, zoom) => {
  if (sets.reduce((sum, { counts }) => sum + counts.length, 0) > edgesite.MAX_POLYLINES)
    return new edgesite.StreetTiles(sets).addTo(group);
  for (const { set, ...style } of edgesite.strokes(sets.filter(({ counts }) => counts.length))) {
    L.polyline(edgesite.paths(set), { ...style, ...edgesite.strokeSize(style, zoom), smoothFactor: 0.4, interactive: false }).addTo(group);
  }
};

edgesite.StreetTiles = L.GridLayer.extend({
  options: { tileSize: 512, pane: "streetTiles", maxZoom: 20, updateWhenZooming: false, keepBuffer: 1 },

  initialize(sets) {
    this.sets = sets.map((set) => ({ ...set, ...this.projected(set) }));
  },

  // Points on the square of the Web Mercator world, from 0 to 1, and each line's box.
  projected({ counts, steps, scale }) {
    const [points, boxes] = [new Float64Array(steps.length), new Float64Array(4 * counts.length)];
    let [at, lon, lat] = [0, 0, 0];
    counts.forEach((count, line) => {
      let [left, top, right, bottom] = [1, 1, 0, 0];
      for (const end = at + 2 * count; at < end; at += 2) {
        const x = (points[at] = (lon += steps[at]) / scale / 360 + 0.5);
        const radians = ((lat += steps[at + 1]) / scale / 180) * Math.PI;
        const y = (points[at + 1] = 0.5 - Math.atanh(Math.sin(radians)) / (2 * Math.PI));
        left = Math.min(left, x), top = Math.min(top, y), right = Math.max(right, x), bottom = Math.max(bottom, y);
      }
      boxes[4 * line] = left, boxes[4 * line + 1] = top, boxes[4 * line + 2] = right, boxes[4 * line + 3] = bottom;
    });
    return { points, boxes };
  },

  createTile(coords) {
    const [size, tile] = [this.options.tileSize, L.DomUtil.create("canvas")];
    const sharpness = Math.min(2, window.devicePixelRatio || 1);
    tile.width = tile.height = size * sharpness;
    const pen = tile.getContext("2d", { willReadFrequently: true });
    pen.scale(sharpness, sharpness);
    for (const { set, color, lineCap, ...style } of edgesite.strokes(this.sets)) {
      const { weight, dashArray } = edgesite.strokeSize(style, coords.z);
      Object.assign(pen, { strokeStyle: color, fillStyle: color, lineCap, lineWidth: weight });
      pen.setLineDash(dashArray?.split(" ").map(Number) || []);
      this.paint(pen, set, coords);
    }
    return tile;
  },

  // A street too small to make out is one dot, and a pixel gets only one of those.
  paint(pen, { counts, points, boxes }, { x, y, z }) {
    const [SPECK, EDGE, LINES_PER_STROKE] = [3, 12, 64];
    const [size, world, dot] = [this.options.tileSize, 256 * 2 ** z, Math.max(1, pen.lineWidth)];
    const [west, north, dotted] = [x * size, y * size, new Uint8Array(size * size)];
    pen.beginPath();
    for (let line = 0, at = 0, traced = 0; line < counts.length; at += 2 * counts[line++]) {
      const left = boxes[4 * line] * world - west, right = boxes[4 * line + 2] * world - west;
      if (right < -EDGE || left > size + EDGE) continue;
      const top = boxes[4 * line + 1] * world - north, bottom = boxes[4 * line + 3] * world - north;
      if (bottom < -EDGE || top > size + EDGE) continue;
      if (right - left < SPECK && bottom - top < SPECK) {
        const column = Math.floor((left + right) / 2), row = Math.floor((top + bottom) / 2);
        if (Math.min(column, row) < 0 || Math.max(column, row) >= size || dotted[row * size + column]) continue;
        dotted[row * size + column] = 1;
        pen.fillRect(column - (dot >> 1), row - (dot >> 1), dot, dot);
        continue;
      }
      pen.moveTo(points[at] * world - west, points[at + 1] * world - north);
      for (let point = at + 2; point < at + 2 * counts[line]; point += 2)
        pen.lineTo(points[point] * world - west, points[point + 1] * world - north);
      if (++traced % LINES_PER_STROKE === 0) pen.stroke(), pen.beginPath();
    }
    pen.stroke();
  },
});
