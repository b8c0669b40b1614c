// The public map. It looks up the answers that public_map.py wrote for each part of a street, and works none out itself.
edgesite.say = (key, blanks = {}) => edgesite.words[key].replace(/\{(\w+)\}/g, (_, name) => blanks[name]);

// The streets' shapes. A position on one is a whole number from 0 to `street_steps`.
edgesite.Town = class {
  constructor({ streets, names, name_of, street_steps }) {
    this.paths = edgesite.paths(streets.lines[0]);
    this.names = name_of.map((at) => names[at]);
    this.steps = street_steps;
  }

  // The position of each of a street's points.
  marks(street) {
    let metres = 0;
    const along = this.paths[street].map((point, at, path) => (metres += at && point.distanceTo(path[at - 1])));
    return along.map((each) => (each / (metres || 1)) * this.steps);
  }

  point(street, position) {
    const [path, marks] = [this.paths[street], this.marks(street)];
    const at = Math.max(1, marks.findIndex((mark) => mark >= position));
    const [from, to, share] = [path[at - 1], path[at], (position - marks[at - 1]) / (marks[at] - marks[at - 1] || Infinity)];
    return L.latLng(from.lat + share * (to.lat - from.lat), from.lng + share * (to.lng - from.lng));
  }

  line(street, start, end) {
    const marks = this.marks(street);
    const between = this.paths[street].filter((_, at) => marks[at] > Math.min(start, end) && marks[at] < Math.max(start, end));
    return [this.point(street, start), ...(start < end ? between : between.reverse()), this.point(street, end)];
  }

  // The nearest point on any of these streets.
  nearest(to, streets) {
    const squeeze = Math.cos((to.lat * Math.PI) / 180);
    const flat = ({ lat, lng }) => L.point((lng - to.lng) * squeeze, lat - to.lat);
    let best = { gap: Infinity };
    for (const street of streets)
      this.paths[street].map(flat).forEach((end, at, path) => {
        const near = L.LineUtil.closestPointOnSegment(L.point(0, 0), path[Math.max(0, at - 1)], end);
        const gap = Math.hypot(near.x, near.y);
        if (at && gap < best.gap) best = { gap, street, at, share: near.distanceTo(path[at - 1]) / (end.distanceTo(path[at - 1]) || 1) };
      });
    const marks = this.marks(best.street);
    return { street: best.street, position: marks[best.at - 1] + best.share * (marks[best.at] - marks[best.at - 1]) };
  }

  // The name of the other street that has a corner nearest to this point.
  landmark(street, position) {
    const [to, own] = [this.point(street, position), this.names[street]];
    const squeeze = Math.cos((to.lat * Math.PI) / 180);
    let [least, found] = [Infinity, ""];
    this.names.forEach((name, other) => {
      if (!name || name === own) return;
      for (const { lat, lng } of [this.paths[other][0], this.paths[other].at(-1)]) {
        const gap = ((lng - to.lng) * squeeze) ** 2 + (lat - to.lat) ** 2;
        if (gap < least) [least, found] = [gap, name];
      }
    });
    return found;
  }
};

// What the plan says in one event.
edgesite.Advice = class {
  static CAUSES = { [-1]: "out_of_reach", [-2]: "no_place" };

  constructor(town, event) {
    Object.assign(this, { town, event, partsOf: new Map() });
    event.street.forEach((street, part) => this.partsOf.set(street, [...(this.partsOf.get(street) || []), part]));
    this.sites = new Map(event.scene.layers.flatMap((layer) => layer.markers).map((site) => [site.pick, site]));
  }

  // The seconds that a way takes, those until it has left the last hazard, and its legs. It is null if there is no way.
  follow(ways, part, position) {
    const { street, start, end } = this.event;
    if (ways.from_start[part] === null) return null;
    const share = (position - start[part]) / (end[part] - start[part] || Infinity);
    const seconds = ways.from_start[part] + share * (ways.from_end[part] - ways.from_start[part]);
    const legs = [[street[part], position, ways.leaves_at[part]]];
    for (let leg = ways.first_leg[part]; leg >= 0; leg = ways.next_leg[leg])
      legs.push([ways.legs.street[leg], ways.legs.start[leg], ways.legs.end[leg]]);
    const exposed = ways.beyond_hazards[part] === null ? null : seconds - ways.beyond_hazards[part];
    return { seconds, exposed, legs: legs.filter(([, from, to]) => from !== to) };
  }

  // Where to go, by which `way`, and the `warnings` as keys of the words with their blanks.
  at(street, position) {
    const { event } = this;
    const part = this.partsOf.get(street).find((each) => position <= event.end[each]) ?? this.partsOf.get(street).at(-1);
    const [inHazard, timing, warnings] = [event.in_hazard[part], event.timing, []];
    const [toGoal, ground] = [event.to_goal, event.to_safe_ground].map((ways) => this.follow(ways, part, position));
    const isLate = (way) => Boolean(timing) && way.exposed !== null && way.exposed > timing.in_time;
    let site = toGoal && this.sites.get(event.goal[part]);
    const cause = edgesite.Advice.CAUSES[event.site[part]];
    if (site && isLate(toGoal) && (!inHazard || (ground && ground.exposed < toGoal.exposed - 1))) {
      warnings.push(["route_too_slow", { site: site.title }]);
      site = null;
    } else if (!site && cause) warnings.push([cause]);
    const way = site ? toGoal : ground;
    const [late, full] = [way ? isLate(way) : Boolean(inHazard), Boolean(site && event.may_be_full[part])];
    if (full) warnings.push(["may_be_full"]);
    if (late) warnings.push(way ? ["too_late", { minutes: Math.max(0, Math.floor(Math.round(timing.in_time) / 60)) }] : ["no_way_out"]);
    else if (timing && way && way.exposed !== null && way.exposed > timing.sure)
      warnings.push(["set_off", { minutes: Math.floor(timing.arrival - way.exposed / 60) }]);
    const hasHazards = event.scene.layers.some((layer) => layer.outlines.length);
    const otherwise = way ? "go_to_safe_ground" : hasHazards && !inHazard ? "outside_hazard" : "ask";
    const heading = site ? ["go", { site: site.title }] : [otherwise];
    return { heading, site, way, late, inHazard, warnings, ground: site && (late || full) ? ground : null };
  }
};

edgesite.PublicMap = class {
  // In metres: a point further than the first from any street is told so, and one beyond the second gets no answer.
  static OFF_STREET = 60;
  static OFF_MAP = 1000;

  static async open(packed) {
    Object.assign(edgesite.words, JSON.parse(document.getElementById("words").textContent));
    for (const each of document.querySelectorAll("[data-word]")) each.textContent = edgesite.words[each.dataset.word];
    document.documentElement.lang = edgesite.words.language;
    document.documentElement.dir = /\p{sc=Arabic}|\p{sc=Hebrew}|\p{sc=Thaana}/u.test(edgesite.words.title) ? "rtl" : "ltr";
    document.title = document.querySelector("h1").textContent;
    edgesite.publicMap = new this(JSON.parse(await edgesite.inflate(packed)));
  }

  constructor(data) {
    const { words } = edgesite;
    Object.assign(this, { data, town: new edgesite.Town(data) });
    this.page = Object.fromEntries(["answer", "event", "locate", "map", "part", "parts", "search"].map((id) => [id, document.getElementById(id)]));
    this.map = L.map(this.page.map, { preferCanvas: true, zoomSnap: 0.1, maxZoom: 20, zoomControl: false }).setView([0, 0], 2);
    this.map.addControl(L.control.zoom({ zoomInTitle: words.zoom_in, zoomOutTitle: words.zoom_out }));
    this.stage = new edgesite.Stage(this.map);
    this.stage.addHomeButton();
    this.drawn = L.featureGroup().addTo(this.map);
    this.search = new edgesite.Search(this.page.search, (place) => this.found(place));
    this.map.on("click", ({ latlng }) => this.pointedAt(latlng.wrap()));
    this.page.map.addEventListener("keydown", ({ key, target }) => key === "Enter" && target === this.page.map && this.pointedAt(this.map.getCenter()));
    this.page.event.onchange = () => this.showEvent();
    this.page.locate.hidden = !window.isSecureContext;
    this.page.locate.onclick = () => this.map.locate({ enableHighAccuracy: true });
    this.map.on("locationfound", ({ latlng }) => this.pointedAt(latlng));
    this.map.on("locationerror", () => this.tell([["p", "warning", words.not_located]]));
    this.repeat = () => this.tell([["p", "", words.prompt]]);
    this.showEvent();
  }

  // The last question is asked again of the new event.
  showEvent() {
    const chosen = this.page.event.selectedIndex;
    const { scene } = this.data.events[chosen];
    this.advice = new edgesite.Advice(this.town, this.data.events[chosen]);
    const layers = scene.layers.map((layer) => ({ ...layer, keys: layer.keys.map((key) => ({ ...key, text: edgesite.words.hazard })) }));
    this.stage.show({ ...scene, layers: [this.data.streets, ...layers], street_names: this.data.labels }, true);
    this.stage.switches.remove();
    document.querySelectorAll(".sites").forEach((list, at) => (list.hidden = at !== chosen));
    const sites = [...this.advice.sites.values()].map((symbol) => ({ name: symbol.title, symbol }));
    const names = new Set([...this.advice.partsOf.keys()].map((street) => this.town.names[street]).filter(Boolean));
    this.search.offer(() => [...sites, ...[...names].map((name) => ({ name }))], this.stage.view.town);
    this.repeat();
  }

  // Each line is a tag, a class and its text. The map is cleared for the new answer.
  tell(lines) {
    this.page.answer.replaceChildren(...lines.map(([tag, className, text]) => edgesite.element(tag, className, text)));
    this.drawn.clearLayers();
    this.map.closePopup();
    this.page.map.classList.remove("answered");
  }

  frame() {
    this.page.map.classList.add("answered");
    this.map.invalidateSize();
    this.stage.view.lookAt(this.drawn.getBounds().pad(0.08));
    // As much of the map as fits on the screen beneath the answer.
    for (const part of [this.page.map, this.page.answer]) part.scrollIntoView({ block: "nearest" });
  }

  found({ name, symbol, position }) {
    // A phone's keyboard would hide the answer.
    if (document.activeElement === this.search.input && matchMedia("(pointer: coarse)").matches) this.page.answer.focus();
    this.page.parts.hidden = true;
    this.repeat = symbol ? () => this.tell([["p", "", edgesite.words.prompt]]) : () => this.found({ name, position });
    if (position) return this.answerFor(position);
    if (!symbol) return this.answerAlong(name);
    this.tell([["h2", "", name], ...symbol.facts.map((fact) => ["p", "", fact.join(": ")])]);
    edgesite.highlight(this.stage, null, [symbol.lat, symbol.lon]).addTo(this.drawn).invoke("setRadius", 18);
    this.frame();
  }

  pointedAt(position) {
    this.search.input.value = "";
    this.found({ position });
  }

  answerFor(point) {
    const { OFF_STREET, OFF_MAP } = edgesite.PublicMap;
    const { street, position } = this.town.nearest(point, this.advice.partsOf.keys());
    const metres = Math.round(point.distanceTo(this.town.point(street, position)) / 10) * 10;
    if (metres > OFF_MAP) return this.tell([["p", "warning", edgesite.words.off_map]]);
    this.answer(street, position, metres > OFF_STREET ? [["p", "detail", edgesite.say("off_street", { metres })]] : []);
  }

  // One name may have several answers, and then none is given until a part is chosen. Otherwise it is the longest trip.
  answerAlong(name) {
    const [{ town, advice, page }, { event }] = [this, this.advice];
    const streets = [...advice.partsOf.keys()].filter((street) => town.names[street] === name);
    const choices = new Map();
    for (const part of streets.flatMap((street) => advice.partsOf.get(street)))
      for (const share of [0.02, 0.98]) {
        const [street, position] = [event.street[part], event.start[part] + share * (event.end[part] - event.start[part])];
        const { heading, warnings, way, inHazard } = advice.at(street, position);
        const [landmark, gist] = [town.landmark(street, position), JSON.stringify([heading, inHazard, warnings.map(([key]) => key)])];
        const choice = { street, position, gist, seconds: way?.seconds || 0, label: landmark ? edgesite.say("near", { street: landmark }) : name };
        if (!(choices.get(choice.label + gist)?.seconds > choice.seconds)) choices.set(choice.label + gist, choice);
      }
    const sorted = [...choices.values()].sort((a, b) => a.label.localeCompare(b.label));
    const labelOf = (choice) => {
      const alike = sorted.filter(({ label }) => label === choice.label);
      return alike.length > 1 ? `${choice.label} (${alike.indexOf(choice) + 1}/${alike.length})` : choice.label;
    };
    page.part.replaceChildren(...sorted.map((choice) => new Option(labelOf(choice))));
    page.parts.hidden = sorted.length < 2;
    page.part.onchange = () => {
      const { street, position } = sorted[page.part.selectedIndex];
      this.repeat = () => this.found({ position: town.point(street, position) });
      this.answer(street, position);
    };
    if (sorted.every(({ gist }) => gist === sorted[0].gist)) {
      const furthest = sorted.reduce((a, b) => (b.seconds > a.seconds ? b : a));
      page.part.selectedIndex = sorted.indexOf(furthest);
      return this.answer(furthest.street, furthest.position);
    }
    page.part.selectedIndex = -1;
    this.tell([["p", "", edgesite.words.parts_differ]]);
    edgesite.highlight(this.stage, streets.map((street) => town.paths[street])).addTo(this.drawn);
    this.frame();
  }

  answer(street, position, notes = []) {
    const [{ say, words }, { town }] = [edgesite, this];
    const { heading, site, way, inHazard, warnings, ground } = this.advice.at(street, position);
    const time = ({ seconds }) => say(this.advice.event.mode, { minutes: Math.max(1, Math.ceil(seconds / 60)) });
    const route = ({ legs }) => {
      const names = legs.map(([each]) => town.names[each]).filter(Boolean).filter((name, at, all) => name !== all[at - 1]);
      return names.length ? say("route", { streets: names.join(", ") }) : "";
    };
    const lines = [["p", "detail", say("from", { street: town.names[street] || words.unnamed })], ["h2", "", say(...heading)]];
    if (way) lines.push(["p", "time", time(way)]);
    lines.push(...warnings.map((warning) => ["p", "warning", say(...warning)]));
    if (inHazard && way) lines.push(["p", "", words.leave]);
    else if (way && way.exposed !== null) lines.push(["p", "", words.crosses]);
    else if (!way && !warnings.length) lines.push(["p", "", words.not_sent]);
    lines.push(...(site?.facts || []).map((fact) => ["p", "", fact.join(": ")]));
    if (way && route(way)) lines.push(["p", "detail", route(way)]);
    if (ground) lines.push(["p", "ground", `${words.safe_ground}: ${time(ground)}. ${route(way).startsWith(route(ground)) ? "" : route(ground)}`]);
    this.tell([...lines, ...notes]);
    const start = town.point(street, position);
    if (way) this.drawRoute(start, way, site);
    if (ground) this.drawRoute(start, ground, null, "8 8");
    edgesite.highlight(this.stage, null, start).addTo(this.drawn);
    this.frame();
  }

  // To a site in ink, and to safe ground in green. The end has its name.
  drawRoute(start, { legs }, site, dashArray) {
    const path = [start, ...legs.flatMap((leg) => this.town.line(...leg)), ...(site ? [L.latLng(site.lat, site.lon)] : [])];
    const [color, style] = [site ? "#1B2733" : "#00703C", { renderer: this.stage.litRenderer, interactive: false }];
    L.polyline(path, { ...style, color: "#fff", weight: 9 }).addTo(this.drawn);
    L.polyline(path, { ...style, color, weight: 5, dashArray, className: "route" }).addTo(this.drawn);
    const label = edgesite.element("span", "", site ? site.title : edgesite.words.safe_ground);
    const end = L.circleMarker(path.at(-1), { ...style, radius: site ? 14 : 7, color: "#fff", fillColor: color, fillOpacity: 1 });
    const fromSouth = L.latLngBounds(path.slice(-8)).getCenter().lat <= path.at(-1).lat; // the name keeps off the route
    end.bindTooltip(label, { permanent: true, direction: fromSouth ? "top" : "bottom", offset: [0, fromSouth ? -12 : 12] }).addTo(this.drawn);
  }
};
