// Draws the report's maps. Each call stands in a script just after the map's frame and its legend.
edgesite.report = {
  // Compressed maps that are unpacked and not yet drawn, by their legend.
  waiting: new Map(),

  show(packed) {
    this.draw(document.currentScript.previousElementSibling, packed);
  },

  // A thousand maps would take minutes to draw, so each waits until it is scrolled to or printed.
  async showCompressed(data) {
    const legend = document.currentScript.previousElementSibling;
    const bytes = Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0));
    const scene = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).text();
    this.waiting.set(legend, btoa(scene));
    this.watcher.observe(legend);
  },

  watcher: new IntersectionObserver(
    (entries) => entries.forEach((entry) => entry.isIntersecting && edgesite.report.release(entry.target)),
    { rootMargin: "1000px" },
  ),

  release(legend) {
    const packed = this.waiting.get(legend);
    if (this.waiting.delete(legend)) this.draw(legend, packed);
  },

  // The legend moves below the map, where on paper it hides nothing.
  draw(legend, packed) {
    const map = L.map(legend.previousElementSibling.firstChild, {
      preferCanvas: false, // a canvas prints blurred, or blank
      zoomSnap: 0.1,
      maxZoom: 20,
      scrollWheelZoom: false,
    });
    edgesite.show(map.setView([0, 0], 2), packed);
    legend.append(...map.edgesite.legend.querySelectorAll(".es-key"));
    map.edgesite.legend.remove();
    map.edgesite.view.resized();
  },
};

window.addEventListener("beforeprint", () => {
  for (const legend of [...edgesite.report.waiting.keys()]) edgesite.report.release(legend);
});
