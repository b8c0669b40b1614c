// Markers, popups and the legend. Whatever a planner wrote goes in through textContent, so it stays text.
window.edgesite = {};

// The public map puts the town's own in their place.
edgesite.words = {
  legend: "Legend",
  whole_town: "Back to the whole town",
  search: "Street, site or coordinates",
  no_match: "Nothing of that name is on this map.",
  keys: "Arrow keys move the map, + and − zoom, / searches, and Home shows the town. Page Down and Page Up step through its sites and controls.",
  map: "Map",
};

edgesite.element = (tag, className, text, parent) => {
  const made = L.DomUtil.create(tag, className, parent);
  made.textContent = text || "";
  return made;
};

edgesite.symbol = (shape, colour, label, size) => {
  const signs = { cross: "×", star: "★", plus: "+", minus: "−" };
  const made = edgesite.element("span", `es-symbol es-${shape}`);
  edgesite.element("span", "", signs[shape] || label, made);
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.substr(at, 2), 16));
  made.style.setProperty("--colour", colour);
  made.style.setProperty("--size", `${size}px`);
  const room = shape === "diamond" ? 0.8 : 1.12;
  if (label?.length > 1) made.style.fontSize = `${Math.min(14, size * Math.min(0.56, room / label.length))}px`;
  made.style.color = 0.3 * red + 0.59 * green + 0.11 * blue > 132 ? "#10202e" : "#fff";
  return made;
};

// With a `renderer` the marker is a plain circle painted by it, which costs far less than an element of the page.
edgesite.marker = (spec, onPick, renderer) => {
  const marker = renderer ? edgesite.paintedMarker(spec, renderer) : edgesite.iconMarker(spec);
  marker.spec = spec;
  marker.bindTooltip(() => edgesite.element("span", "", spec.title), { direction: "top", offset: [0, -spec.size / 2] });
  if (onPick && spec.pick !== null)
    return marker.on("click keypress", ({ type, originalEvent }) => (type === "click" || originalEvent.key === "Enter") && onPick(spec.pick));
  return marker.bindPopup(() => {
    const popup = edgesite.element("div", "es-popup");
    edgesite.element("strong", "", spec.title, popup);
    const table = edgesite.element("table", "", "", popup);
    for (const fact of spec.facts) {
      const row = table.insertRow();
      for (const text of fact) row.insertCell().textContent = text;
    }
    return popup;
  }, { minWidth: 250 });
};

edgesite.iconMarker = (spec) => {
  const icon = L.divIcon({
    className: "es-marker",
    html: edgesite.symbol(spec.shape, spec.colour, spec.label, spec.size),
    iconSize: [spec.size, spec.size],
  });
  const marker = L.marker([spec.lat, spec.lon], { icon, zIndexOffset: 100 * spec.size, keyboard: spec.shape !== "dot" });
  return marker.on("add", () => marker.getElement().setAttribute("aria-label", spec.title));
};

edgesite.paintedMarker = ({ lat, lon, shape, colour, size }, renderer) => {
  const fill = { fillColor: shape === "ring" ? "#fff" : colour, fillOpacity: shape === "dot" ? 0.55 : 1 };
  return L.circleMarker([lat, lon], { renderer, radius: size / 3.5, color: colour, weight: 1.5, stroke: shape === "ring", ...fill });
};

edgesite.fillLegend = (legend, keys) => {
  legend.replaceChildren(edgesite.element("summary", "", edgesite.words.legend));
  for (const key of keys) {
    const row = edgesite.element("div", "es-key", "", legend);
    const size = { dot: 7, split: 8, ring: 12 }[key.swatch] || 16;
    const symbol = edgesite.symbol(key.swatch, key.colour, key.label, size);
    edgesite.element("span", "es-swatch", "", row).append(symbol);
    edgesite.element("span", "", key.text, row);
  }
};

edgesite.control = (map, position, content) => {
  L.DomEvent.disableClickPropagation(content);
  return Object.assign(L.control({ position }), { onAdd: () => content }).addTo(map);
};

// A fill of diagonal stripes, for an area that is painted on a canvas or for one in SVG.
edgesite.hatching = (colour, onCanvas) => {
  const [size, stripes, id] = [8, "M-2 2L2 -2M0 8L8 0M6 10L10 6", `es-hatch-${colour.slice(1)}`];
  const [wash, ink] = [`${colour}14`, `${colour}59`];
  if (onCanvas) {
    const pen = Object.assign(document.createElement("canvas"), { width: size, height: size }).getContext("2d");
    Object.assign(pen, { fillStyle: wash, strokeStyle: ink });
    pen.fillRect(0, 0, size, size);
    pen.stroke(new Path2D(stripes));
    return pen.createPattern(pen.canvas, "repeat");
  }
  const tile = `<rect width="${size}" height="${size}" fill="${wash}"/><path d="${stripes}" stroke="${ink}"/>`;
  const pattern = `<pattern id="${id}" width="${size}" height="${size}" patternUnits="userSpaceOnUse">${tile}</pattern>`;
  if (!document.getElementById(id)) document.body.insertAdjacentHTML("afterbegin", `<svg width="0" height="0" style="position:absolute" aria-hidden="true">${pattern}</svg>`);
  return `url(#${id})`;
};
