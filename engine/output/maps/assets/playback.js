// Plays the `playback` of a scene from event/queues_map.py: queues grow and sites fill, and nothing is asked of the server.
edgesite.Player = class {
  static SECONDS = 16; // for the whole event
  // The longest queue's radius, in pixels, follows the gaps between sites but stays within these.
  static HALO = { least: 20, most: 48, ofGap: 0.72 };

  constructor(stage, playback) {
    const { map } = stage;
    Object.assign(this, { stage, map, playback, last: playback.clock.length - 1 });
    // Halos are solid in a translucent pane, so that they do not darken where they overlap.
    if (!map.getPane("halos")) Object.assign(map.createPane("halos").style, { zIndex: 460, opacity: 0.6 });
    const renderer = (stage.haloRenderer ||= L.svg({ pane: "halos" }));
    const style = { renderer, color: "#fff", weight: 1, fillColor: playback.colour, fillOpacity: 1, interactive: false };
    this.halos = playback.sites.map(({ lat, lon }) => L.circleMarker([lat, lon], style));
    this.group = L.layerGroup(this.halos).addTo(map);
    map.on("zoomend overlayadd", this.redraw, this);
    this.bar = edgesite.element("div", "es-player");
    this.button = edgesite.element("button", "es-play", "Play", this.bar);
    this.button.onclick = () => (this.frameRequest ? this.pause() : this.play());
    const readout = edgesite.element("div", "es-readout", "", this.bar);
    this.time = edgesite.element("strong", "es-time", "", readout);
    this.counts = playback.states.map(({ name, colour }) => {
      const entry = edgesite.element("span", "es-state", "", readout);
      entry.style.setProperty("--colour", colour);
      const count = edgesite.element("b", "", "", entry);
      entry.append(` ${name.toLowerCase()}`);
      return count;
    });
    const track = edgesite.element("div", "es-track", "", this.bar);
    track.append(this.picture());
    this.slider = Object.assign(edgesite.element("input", "", "", track), { type: "range", min: 0, max: this.last });
    this.slider.setAttribute("aria-label", "Time");
    this.slider.oninput = () => {
      this.pause();
      this.moved = true;
      this.show(Number(this.slider.value));
    };
    map.getContainer().after(this.bar);
    map.getContainer().classList.add("es-played");
    this.show(playback.opening);
  }

  // The states stacked over time, as the slider's track.
  picture() {
    const svg = L.SVG.create("svg");
    svg.setAttribute("viewBox", `0 0 ${this.last} 1`);
    svg.setAttribute("preserveAspectRatio", "none");
    let above = this.playback.clock.map(() => 0);
    for (const { colour, people } of this.playback.states) {
      const band = svg.appendChild(L.SVG.create("polygon"));
      band.setAttribute("points", `0,1 ${above.map((share, frame) => `${frame},${share}`).join(" ")} ${this.last},1`);
      band.setAttribute("fill", colour);
      above = above.map((share, frame) => share + people[frame] / (this.playback.people || 1));
    }
    return svg;
  }

  count(series) {
    return series[this.frame].toLocaleString("en");
  }

  show(frame) {
    this.frame = this.slider.value = frame;
    this.time.textContent = this.playback.clock[frame];
    this.slider.setAttribute("aria-valuetext", this.playback.clock[frame]);
    this.playback.states.forEach(({ people }, at) => (this.counts[at].textContent = this.count(people)));
    this.showSites();
  }

  redraw() {
    this.show(this.frame);
  }

  // The scene's own markers and list of sites are brought to life. Both come in the order of `playback.sites`.
  showSites() {
    const { sites, longest, layer } = this.playback;
    const markers = this.stage.drawn.find((each) => each.layer.name === layer)?.group.getLayers() || [];
    const rows = this.stage.list.box.querySelectorAll(".es-row");
    const widest = this.widestHalo();
    sites.forEach(({ queueing, inside, room, full_from }, at) => {
      const [share, disc] = [queueing[this.frame] / longest, this.playback.disc / 2];
      // A halo's area beyond its site's disc stands for the queue.
      this.halos[at].setRadius(share ? 2 + Math.sqrt(disc ** 2 + share * (widest ** 2 - disc ** 2)) : 0);
      rows[at].style.setProperty("--queue", share);
      rows[at].lastChild.textContent = this.count(queueing);
      for (const element of [rows[at], markers[at]?.getElement()].filter(Boolean)) {
        element.style.setProperty("--filled", room ? inside[this.frame] / room : 0);
        element.classList.toggle("es-full", full_from !== null && this.frame >= full_from);
      }
    });
  }

  widestHalo() {
    const { least, most, ofGap } = edgesite.Player.HALO;
    const [centre, metres] = [this.map.getCenter(), 1000];
    const [near, far] = [centre, centre.toBounds(2 * metres).getNorthEast()].map((point) => this.map.project(point));
    return Math.min(most, Math.max(least, (ofGap * this.playback.spacing * (far.x - near.x)) / metres));
  }

  play() {
    const from = this.moved && this.frame < this.last ? this.frame : 0;
    let began;
    const step = (now) => {
      began ??= now;
      const frame = Math.min(this.last, from + Math.floor(((now - began) / 1000 / edgesite.Player.SECONDS) * this.last));
      if (frame !== this.frame) this.show(frame);
      if (frame === this.last) this.pause();
      else this.frameRequest = requestAnimationFrame(step);
    };
    this.moved = true;
    this.button.textContent = "Pause";
    this.frameRequest = requestAnimationFrame(step);
  }

  pause() {
    cancelAnimationFrame(this.frameRequest);
    this.frameRequest = null;
    this.button.textContent = "Play";
  }

  remove() {
    this.pause();
    this.map.off("zoomend overlayadd", this.redraw, this);
    this.group.remove();
    this.bar.remove();
    this.map.getContainer().classList.remove("es-played");
  }
};

// A scene that brings the same playback again leaves it playing.
edgesite.showPlayback = (stage, playback) => {
  if (playback && JSON.stringify(playback) === JSON.stringify(stage.player?.playback)) return stage.player.redraw();
  stage.player?.remove();
  stage.player = playback ? new edgesite.Player(stage, playback) : null;
};
