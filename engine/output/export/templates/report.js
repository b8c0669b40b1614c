// Draws the report's maps. Each call of `show` stands in a script just after the map's frame and its legend.
edgesite.report = {
  // Scenes that are unpacked and not yet drawn, by their legend.
  waiting: new Map(),
  // Set by the first compressed scene. Unpacking is asynchronous, and later scenes keep their turn.
  queue: null,
  // The streets of the first map. A site's sheet has none of its own but those of its zone.
  town: null,

  show(data, { compressed, sheet }) {
    const legend = document.currentScript.previousElementSibling;
    if (!compressed && !this.queue) return this.draw(legend, this.note(atob(data)), sheet);
    const text = compressed ? edgesite.inflate(data) : atob(data);
    // A thousand maps would take minutes to draw, so each waits until it is scrolled to or printed.
    this.queue = Promise.all([text, this.queue]).then(([scene]) => {
      this.waiting.set(legend, [this.note(scene), sheet]);
      this.watcher.observe(legend);
    });
  },

  // Page one gives up its list of sites, which the next page has too, where it would run over.
  fitPage() {
    const page = document.currentScript.previousElementSibling;
    if (page.offsetHeight > parseFloat(getComputedStyle(page).minHeight)) page.querySelector(".names")?.remove();
  },

  note(text) {
    this.town ||= JSON.parse(text).layers[0].lines;
    return text;
  },

  watcher: new IntersectionObserver(
    (entries) => entries.forEach((entry) => entry.isIntersecting && edgesite.report.release(entry.target)),
    { rootMargin: "1000px" },
  ),

  release(legend) {
    const scene = this.waiting.get(legend);
    if (this.waiting.delete(legend)) this.draw(legend, ...scene);
  },

  // The legend moves below the map, where on paper it hides nothing.
  draw(legend, text, sheet) {
    const map = L.map(legend.previousElementSibling.firstChild, {
      preferCanvas: false, // a canvas prints blurred, or blank
      zoomSnap: 0.1,
      maxZoom: 20,
      scrollWheelZoom: false,
    });
    edgesite.show(map.setView([0, 0], 2), btoa(sheet ? this.withSurroundings(text) : text));
    legend.append(...map.edgesite.legend.querySelectorAll(".es-key"));
    map.edgesite.legend.remove();
    map.edgesite.view.resized();
  },

  // Fills a sheet's first set of lines with the town's streets that have a point within its bounds.
  withSurroundings(text) {
    const scene = JSON.parse(text);
    const around = scene.layers[0].lines[0];
    const [west, south, east, north] = scene.bounds.map((degrees) => degrees * around.scale);
    let [lastLon, lastLat] = [0, 0];
    for (const { counts, steps } of this.town) {
      let [at, lon, lat] = [0, 0, 0];
      for (const count of counts) {
        const [first, firstLon, firstLat] = [at, lon + steps[at], lat + steps[at + 1]];
        let inside = false;
        for (const end = at + 2 * count; at < end; at += 2) {
          lon += steps[at];
          lat += steps[at + 1];
          inside ||= west <= lon && lon <= east && south <= lat && lat <= north;
        }
        if (!inside) continue;
        around.counts.push(count);
        around.steps.push(firstLon - lastLon, firstLat - lastLat, ...steps.slice(first + 2, at));
        [lastLon, lastLat] = [lon, lat];
      }
    }
    // Base64 takes only one byte a letter.
    return JSON.stringify(scene).replace(/[^\x00-\x7f]/g, (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}`);
  },
};

window.addEventListener("beforeprint", () => {
  for (const legend of [...edgesite.report.waiting.keys()]) edgesite.report.release(legend);
});
