// Where a map looks. It follows the scene's focus until the planner takes over, and then keeps their view.
edgesite.remembered = (key, value) => {
  try {
    if (value !== undefined) sessionStorage.setItem(key, JSON.stringify(value));
    return JSON.parse(sessionStorage.getItem(key));
  } catch {
    return null; // storage may be blocked, and the map works without it
  }
};

edgesite.View = class {
  static MARGIN = 16;
  // With less room than this, in pixels, a map is hidden or still being laid out, and Leaflet would work out NaN.
  static MIN_ROOM = 40;
  // A new focus moves the map only if it leaves the view, or would fill it at a zoom this much closer.
  static CLOSER = 0.6;

  constructor(stage) {
    this.stage = stage;
    this.map = stage.map;
    const container = this.map.getContainer();
    for (const type of ["pointerdown", "wheel", "keydown"])
      container.addEventListener(type, () => (this.touched = true), true);
    // Only a view that the planner chose is carried to other pages. A click to place something is no such choice.
    this.map.on("dragstart zoomstart keydown", () => (this.moved ||= this.touched));
    this.map.on("moveend", () => this.town && this.remember());
    new ResizeObserver(() => this.resized()).observe(container);
  }

  get views() {
    return [this, this.stage.twin?.view].filter(Boolean);
  }

  get key() {
    return `${this.name} ${this.town.toBBoxString()}`;
  }

  resized() {
    this.map.invalidateSize({ pan: this.hasRoom() });
    // A twin cannot follow a view that was set while it had no room.
    if (this.stage.twin) this.map.fire("move");
    this.stage.arrange();
    if (!this.views.some((view) => view.touched)) this.fit();
  }

  hasRoom(width = 0, height = 0) {
    const { clientWidth, clientHeight } = this.map.getContainer();
    return Math.min(clientWidth - width, clientHeight - height) >= edgesite.View.MIN_ROOM;
  }

  // The zoom at which the focus fits beside the list of sites, leaving so many pixels at the left and the bottom.
  zoomFor(left, bottom) {
    const { MARGIN } = edgesite.View;
    const [width, height] = [left + this.stage.list.width() + MARGIN, bottom + MARGIN];
    return this.hasRoom(width, height) ? this.map.getBoundsZoom(this.focus, false, L.point(width, height)) : -1;
  }

  fitWithin(left, bottom) {
    if (this.zoomFor(left, bottom) < 0) return;
    const { MARGIN } = edgesite.View;
    const padding = { paddingTopLeft: [left, MARGIN], paddingBottomRight: [this.stage.list.width() + MARGIN, bottom] };
    this.map.fitBounds(this.focus, { animate: false, maxZoom: 18, ...padding });
  }

  // Shows the focus, moved aside if the legend would hide one of its sites.
  fit() {
    const { MARGIN } = edgesite.View;
    const { legend, twin, drawn } = this.stage;
    if (!this.focus) return;
    this.fitWithin(MARGIN, MARGIN);
    if (twin || !legend.open || !legend.isConnected) return;
    const [width, height] = [legend.offsetWidth + 28, legend.offsetHeight + 28];
    const covered = ({ lat, lon }) => {
      const { x, y } = this.map.latLngToContainerPoint([lat, lon]);
      return this.focus.contains([lat, lon]) && x < width && y > this.map.getSize().y - height;
    };
    if (!drawn.some(({ layer }) => !layer.off && layer.markers.some(covered))) return;
    if (this.zoomFor(width, MARGIN) >= this.zoomFor(MARGIN, height)) this.fitWithin(width, MARGIN);
    else this.fitWithin(MARGIN, height);
  }

  remember() {
    if (!window.Streamlit || !this.views.some((view) => view.moved)) return;
    edgesite.remembered(this.key, { centre: this.map.getCenter(), zoom: this.map.getZoom() });
  }

  home() {
    for (const view of this.views) view.touched = view.moved = false;
    this.map.closePopup();
    this.fit();
    for (const view of this.views) view.touched = view.moved = false;
    this.stage.pin();
    edgesite.remembered(this.key, null);
  }

  follow(scene) {
    const box = ([west, south, east, north]) => L.latLngBounds([south, west], [north, east]);
    const [town, focus] = [box(scene.bounds), box(scene.focus || scene.bounds)];
    const [sameTown, sameFocus] = [this.town?.equals(town), this.focus?.equals(focus)];
    [this.town, this.focus] = [town, focus];
    if (sameTown) {
      const lost = sameFocus ? !this.clearsList() : !this.showsFocus();
      if (lost && !this.views.some((view) => view.moved)) this.fit();
      return;
    }
    const view = window.Streamlit && edgesite.remembered(this.key);
    const usable = [view?.centre?.lat, view?.centre?.lng, view?.zoom].every(Number.isFinite);
    this.touched = this.moved = usable;
    if (usable) this.map.setView(view.centre, view.zoom, { animate: false });
    else this.resized();
  }

  // Whether a marker at the focus's edge would stay out from under the list of sites.
  clearsList() {
    const edge = this.map.latLngToContainerPoint(this.focus.getNorthEast()).x + edgesite.View.MARGIN / 2;
    return edge < this.map.getSize().x - this.stage.list.width();
  }

  showsFocus() {
    const { MARGIN, CLOSER } = edgesite.View;
    return this.clearsList() && this.map.getBounds().contains(this.focus) && this.zoomFor(MARGIN, MARGIN) < this.map.getZoom() + CLOSER;
  }

  // Shows something that was searched for, clear of the search box and the list.
  lookAt(bounds) {
    const [ROOM, CLOSEST_ZOOM, list] = [50, 17, this.stage.list.width()];
    const padding = { paddingTopLeft: [ROOM, ROOM], paddingBottomRight: [list + ROOM, ROOM] };
    this.touched = this.moved = true;
    if (this.hasRoom(2 * ROOM + list, 2 * ROOM)) this.map.fitBounds(bounds, { animate: false, maxZoom: CLOSEST_ZOOM, ...padding });
  }

  // Shows a site and its streets, with room for its popup.
  visit(marker) {
    const [POPUP, CLOSEST_ZOOM, { MARGIN }] = [L.point(170, 200), 16, edgesite.View];
    const catchment = L.latLngBounds([marker.getLatLng(), ...this.stage.streetsOf(marker.spec.pick).flat()]);
    const list = this.stage.list.width();
    const room = this.hasRoom(2 * POPUP.x + list + 100, POPUP.y + 100) ? POPUP : L.point(MARGIN, MARGIN);
    const padding = { paddingTopLeft: room, paddingBottomRight: [list + room.x, 2 * MARGIN] };
    this.touched = this.moved = true;
    if (this.hasRoom(2 * MARGIN + list, 3 * MARGIN)) this.map.fitBounds(catchment, { animate: false, maxZoom: CLOSEST_ZOOM, ...padding });
    marker.openPopup();
  }
};
