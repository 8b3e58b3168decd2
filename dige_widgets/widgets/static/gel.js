// The zoomable gel, run by `ui.custom` (see custom.js for the contract, and gel_parts.py for what it is sent).
// Positions are in pixels of the picture's file, with the centre of the first pixel at 0.

const OVERVIEW = 1600; // The whole picture is fetched at most this many pixels a side; detail follows on zooming.
const REACH = 12; // How near a spot a click must be, in pixels of the screen.
const MARKED = "#009e73";
const KEYS =
  "Drag to move. Click a spot to select it; with Shift, add one or drag a box. After a click, the wheel zooms.\n" +
  "Keys: arrows move, + and − zoom, 0 shows all, N and P go from one changed spot to the next, Enter clicks the middle.";

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function make(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// A part of the picture. Python sends the square roots of its levels, and the shades are made here, so that the
// contrast follows the slider at once. The curve is that of gel/shading.py.
class Tile {
  static async fetch(python, left, top, right, bottom, factor) {
    const content = await python.fetch("levels", left, top, right, bottom, factor);
    if (!content) return null;
    const bitmap = await createImageBitmap(new Blob([content], { type: "image/jpeg" }));
    const canvas = make("canvas", { width: bitmap.width, height: bitmap.height });
    const context = canvas.getContext("2d", { willReadFrequently: true });
    context.drawImage(bitmap, 0, 0);
    bitmap.close();
    const roots = context.getImageData(0, 0, canvas.width, canvas.height).data;
    return Object.assign(new Tile(), { left, top, factor, canvas, context, roots });
  }

  shade(shades) {
    if (this.shades === shades) return;
    this.shades = shades;
    const { roots } = this;
    const image = this.context.createImageData(this.canvas.width, this.canvas.height);
    const { data } = image;
    for (let i = 0; i < roots.length; i++) data[i] = (i & 3) === 3 ? 255 : shades[roots[i]];
    this.context.putImageData(image, 0, 0);
  }

  draw(context, camera, shades) {
    this.shade(shades);
    const [x, y] = camera.toScreen(this.left - 0.5, this.top - 0.5);
    const scale = this.factor * camera.zoom;
    context.drawImage(this.canvas, x, y, this.canvas.width * scale, this.canvas.height * scale);
  }
}

// Which part of the picture a canvas shows: the pixel in its middle, and screen pixels for each of the picture's.
class Camera {
  constructor(canvas) {
    Object.assign(this, { canvas, x: 0, y: 0, zoom: 1, width: 0, height: 0 });
  }

  // Sizes the canvas for the screen, clears it, and returns its context.
  begin() {
    const { canvas } = this;
    Object.assign(this, { width: canvas.clientWidth, height: canvas.clientHeight });
    canvas.width = Math.round(this.width * devicePixelRatio);
    canvas.height = Math.round(this.height * devicePixelRatio);
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    context.font = `11px ${getComputedStyle(canvas).fontFamily}`;
    context.textBaseline = "middle";
    context.imageSmoothingQuality = "high";
    return context;
  }

  toScreen(x, y) {
    return [this.width / 2 + (x - this.x) * this.zoom, this.height / 2 + (y - this.y) * this.zoom];
  }

  toPicture(x, y) {
    return [this.x + (x - this.width / 2) / this.zoom, this.y + (y - this.height / 2) / this.zoom];
  }

  shows([x, y]) {
    return x >= 0 && y >= 0 && x <= this.width && y <= this.height;
  }

  // The whole pixels of `frame` that are on show: left, top, right and bottom.
  region(frame) {
    const [left, top] = this.toPicture(0, 0).map(Math.floor);
    const [right, bottom] = this.toPicture(this.width, this.height).map((edge) => Math.ceil(edge) + 1);
    return [Math.max(left, 0), Math.max(top, 0), Math.min(right, frame.width), Math.min(bottom, frame.height)];
  }
}

function ring(context, [x, y], radius, colour, dashed = false) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(context, { strokeStyle: "#ffffffb0", lineWidth: 3.2 }).stroke();
  context.setLineDash(dashed ? [4, 1.6] : []);
  Object.assign(context, { strokeStyle: colour, lineWidth: 1.7 }).stroke();
  context.setLineDash([]);
}

// Black in white, which shows on any picture.
function outline(context, ...paths) {
  context.beginPath();
  for (const path of paths) path.forEach(([x, y], i) => (i ? context.lineTo(x, y) : context.moveTo(x, y)));
  Object.assign(context, { strokeStyle: "#fff", lineWidth: 3 }).stroke();
  Object.assign(context, { strokeStyle: "#111", lineWidth: 1.2 }).stroke();
}

const box = (left, top, right, bottom) => [[left, top], [right, top], [right, bottom], [left, bottom], [left, top]];
const square = ([x, y], half) => box(x - half, y - half, x + half, y + half);
const cross = ([x, y], from, to) =>
  [[1, 0], [-1, 0], [0, 1], [0, -1]].map(([dx, dy]) => [[x + from * dx, y + from * dy], [x + to * dx, y + to * dy]]);

function tag(context, text, left, top) {
  Object.assign(context, { fillStyle: "#ffffffd8" }).fillRect(left, top, context.measureText(text).width + 4, 14);
  Object.assign(context, { fillStyle: "#111" }).fillText(text, left + 2, top + 7.5);
}

// Writes the text beside a point, unless each side of it is `taken`.
function label(context, text, [x, y], gap, taken, camera) {
  const [width, height] = [context.measureText(text).width + 4, 14];
  const far = gap + 5;
  const places = [
    [x - width / 2, y - far - height, 0, -1],
    [x - width / 2, y + far, 0, 1],
    [x + far, y - height / 2, 1, 0],
    [x - far - width, y - height / 2, -1, 0],
  ];
  for (const [left, top, across, down] of places) {
    const [right, bottom] = [left + width, top + height];
    if (!camera.shows([left, top]) || !camera.shows([right, bottom])) continue;
    if (taken.some((other) => left < other[2] && right > other[0] && top < other[3] && bottom > other[1])) continue;
    taken.push([left, top, right, bottom]);
    outline(context, [gap, far].map((reach) => [x + across * reach, y + down * reach]));
    return tag(context, text, left, top);
  }
}

function describe(spot, frame) {
  const change = spot.change === null ? "" : `${frame.change} ${Number(spot.change.toPrecision(3))}`.replace(/-(?=\d)/, "−");
  const test = spot.p !== null && `Adjusted p ${Number(spot.p.toPrecision(2))}`;
  const seen = [spot.observed_pi && `pI ${spot.observed_pi.toFixed(1)}`, spot.observed_mw && `${Math.round(spot.observed_mw / 1000)} kDa`];
  const lines = [`Spot ${spot.id}${spot.call && `, ${spot.call}`}`, spot.proteins, change, test, seen.filter(Boolean).join(", ")];
  return lines.filter(Boolean).join("\n");
}

export default class Gel {
  constructor(host, python) {
    Object.assign(this, { host, python, spots: [], byId: new Map(), selection: new Set(), tiles: {}, tickets: {} });
    this.look = { contrast: 0, invert: false };
    this.build();
    this.listen();
    this.camera = new Camera(this.canvas);
    this.near = new Camera(this.closeUp);
    this.resizing = new ResizeObserver(() => this.redraw());
    this.resizing.observe(this.canvas);
  }

  build() {
    const button = (text, ariaLabel, onclick) =>
      make("button", { className: "dige-button dige-small", type: "button", ariaLabel, title: ariaLabel, onclick }, text);
    const send = () => this.python.send({ look: this.look });
    const shade = () => this.setLook({ contrast: Number(this.contrast.value), invert: this.invert.checked });
    this.contrast = make("input", { type: "range", step: 0.25, oninput: shade, onchange: send });
    this.invert = make("input", { type: "checkbox", oninput: shade, onchange: send });
    this.shading = [make("label", {}, "Contrast", this.contrast), make("label", {}, this.invert, "Invert")];
    const marks = { all: "Mark all spots", changed: "Mark the changed", none: "No marks" };
    const options = Object.entries(marks).map(([value, text]) => make("option", { value }, text));
    this.marks = make("select", { className: "dige-input", ariaLabel: "Marks", onchange: () => this.redraw() }, ...options);
    const zooms = [
      button("+", "Zoom in", () => this.zoomBy(1.6)),
      button("−", "Zoom out", () => this.zoomBy(1 / 1.6)),
      button("All", "Show the whole gel", () => this.frameOn([])),
    ];
    const ariaLabel = `The gel. ${KEYS}`;
    this.canvas = make("canvas", { className: "dige-gel-canvas", tabIndex: 0, role: "application", ariaLabel });
    this.tip = make("div", { className: "dige-gel-tip", hidden: true });
    this.closeUp = make("canvas", { role: "img", ariaLabel: "Close-up of the selected spot", hidden: true });
    this.caption = make("p", { role: "status" });
    const side = make("div", { className: "dige-gel-side" }, this.closeUp, this.caption, make("p", { className: "dige-help" }, KEYS));
    this.body = make("div", { className: "dige-gel-body" }, make("div", { className: "dige-gel-stage" }, this.canvas, this.tip), side);
    this.readout = make("span");
    this.key = make("div", { className: "dige-gel-key" });
    this.host.append(make("div", { className: "dige-gel-tools" }, ...zooms, ...this.shading, this.marks), this.body, this.key);
  }

  listen() {
    const { canvas } = this;
    const at = (event) => [event.offsetX, event.offsetY];
    canvas.onpointerdown = (event) => {
      if (event.button || !this.frame) return;
      canvas.setPointerCapture(event.pointerId);
      this.drag = { from: at(event), to: at(event), boxing: event.shiftKey && !this.props.marking, moved: false };
    };
    canvas.onpointermove = (event) => (this.drag ? this.dragTo(at(event)) : this.hover(at(event)));
    canvas.onpointerup = (event) => {
      const { drag } = this;
      this.drag = null;
      if (drag && !drag.moved) this.click(at(event), event.shiftKey);
      else if (drag?.boxing) this.selectBox(drag.from, drag.to);
      this.redraw();
    };
    canvas.onpointercancel = () => (this.drag = null);
    canvas.onpointerleave = () => (this.tip.hidden = true);
    canvas.onkeydown = (event) => this.press(event);
    canvas.onblur = () => {
      this.byKeys = false;
      this.redraw();
    };
    // The wheel scrolls the notebook until the gel is clicked. A pinch on a touch pad comes with Control.
    const wheel = (event) => {
      if (!event.ctrlKey && !canvas.matches(":focus")) return;
      event.preventDefault();
      this.zoomBy(Math.exp(-clamp(event.deltaY, -100, 100) / 300), at(event));
    };
    canvas.addEventListener("wheel", wheel, { passive: false });
  }

  async update({ props, selection, changed }) {
    const before = this.props;
    const added = [...selection].filter((id) => !this.selection.has(id));
    Object.assign(this, { props, selection });
    this.current = added[0] ?? (selection.has(this.current) ? this.current : [...selection][0]);
    this.body.toggleAttribute("data-large", props.large);
    for (const control of this.shading) control.hidden = !props.picture;
    if (!props.picture) this.tiles = {};
    else if (JSON.stringify(props.picture) !== JSON.stringify(before?.picture)) this.setLook(props.picture);
    if (changed.has("spots")) await this.loadSpots();
    this.newPicture ||= changed.has("levels");
    if (!this.frame) return;
    // Dots for all spots hide the picture's faint ones, so they are for when there is nothing else to see.
    const marks = props.picture && !props.marking && (this.changed.length || props.focus.length) ? "changed" : "all";
    if (marks !== this.usualMarks) this.marks.value = this.usualMarks = marks;
    if (props.picture && this.newPicture) await this.loadOverview();
    const focus = JSON.stringify([props.focus, this.frame.width, this.frame.height]);
    if (focus !== this.framed) this.frameOn(props.focus);
    this.framed = focus;
    // A spot that was selected elsewhere is brought into view.
    const spot = added.length === 1 && this.byId.get(added[0]);
    if (spot && !this.fitted && !this.camera.shows(this.camera.toScreen(spot.x, spot.y))) this.moveTo(spot.x, spot.y);
    this.paint();
  }

  async loadSpots() {
    const content = await this.python.fetch("spots");
    if (!content) return;
    const { frame, columns } = JSON.parse(new TextDecoder().decode(content));
    const names = Object.keys(columns);
    this.frame = frame;
    this.spots = columns.id.map((_, row) => Object.fromEntries(names.map((name) => [name, columns[name][row]])));
    this.byId = new Map(this.spots.map((spot) => [spot.id, spot]));
    this.changed = this.spots.filter((spot) => spot.call).sort((one, other) => one.p - other.p);
    const entries = Object.entries(this.props.colours).flatMap(([call, colour]) => {
      const count = this.changed.filter((spot) => spot.call === call).length;
      const symbol = make("i");
      Object.assign(symbol.style, { color: colour, borderStyle: call === "down" ? "dashed" : "solid" });
      return count ? make("span", {}, symbol, `${call} (${count})`) : [];
    });
    this.key.replaceChildren(...entries, this.readout);
  }

  async loadOverview() {
    const { width, height } = this.frame;
    this.newPicture = false;
    const overview = await Tile.fetch(this.python, 0, 0, width, height, Math.ceil(Math.max(width, height) / OVERVIEW));
    if (overview) Object.assign(this, { tiles: { overview }, tickets: {} });
  }

  // Fetches what a camera shows at the screen's resolution, if the overview is coarser than that.
  async loadDetail(name, camera) {
    const factor = Math.max(1, Math.floor(1 / (camera.zoom * devicePixelRatio)));
    const [left, top, right, bottom] = camera.region(this.frame);
    if (!(factor < this.tiles.overview?.factor) || Math.min(right - left, bottom - top) < factor) return;
    const ticket = [left, top, right, bottom, factor].join();
    if (this.tickets[name] === ticket) return;
    this.tickets[name] = ticket;
    // The overview stays if this fails, and the page reports a lost kernel.
    const tile = await Tile.fetch(this.python, left, top, right, bottom, factor).catch(() => null);
    if (!tile || this.tickets[name] !== ticket) return;
    this.tiles[name] = tile;
    this.redraw();
  }

  setLook({ contrast = this.look.contrast, invert = this.look.invert }) {
    const { gain, light, range } = this.props.picture;
    this.look = { contrast, invert };
    Object.assign(this.contrast, { min: -range, max: range, value: contrast });
    this.invert.checked = invert;
    const steepness = gain * 2 ** contrast;
    this.shades = Uint8Array.from({ length: 256 }, (_, root) => {
      const shade = Math.expm1(-steepness * (root / 255) ** 2) / Math.expm1(-steepness);
      return Math.round(255 * (light === invert ? shade : 1 - shade));
    });
    this.redraw();
  }

  // Moving about

  get wholeZoom() {
    return Math.min(this.camera.width / this.frame.width, this.camera.height / this.frame.height);
  }

  // Shows these spots with their surroundings, or the whole gel. It holds, through resizing, until the user moves.
  frameOn(ids) {
    this.fitted = ids;
    this.redraw();
  }

  fit() {
    const { camera, frame } = this;
    const spots = this.fitted.map((id) => this.byId.get(id)).filter(Boolean);
    Object.assign(camera, { x: (frame.width - 1) / 2, y: (frame.height - 1) / 2, zoom: this.wholeZoom });
    if (!spots.length) return;
    const zooms = [["x", "width"], ["y", "height"]].map(([axis, side]) => {
      const values = spots.map((spot) => spot[axis]);
      const [low, high] = [Math.min(...values), Math.max(...values)];
      camera[axis] = (low + high) / 2;
      return camera[side] / (high - low + 0.2 * frame[side]);
    });
    camera.zoom = Math.min(...zooms);
  }

  moveTo(x, y) {
    this.fitted = null;
    this.tip.hidden = true;
    Object.assign(this.camera, { x: clamp(x, 0, this.frame.width), y: clamp(y, 0, this.frame.height) });
    this.redraw();
  }

  // The point `at` of the screen stays where it is.
  zoomBy(factor, at = [this.camera.width / 2, this.camera.height / 2]) {
    if (!this.frame) return;
    const { camera } = this;
    const [x, y] = camera.toPicture(...at);
    const zoom = clamp(camera.zoom * factor, 0.8 * this.wholeZoom, 30 * this.wholeZoom);
    const closer = camera.zoom / zoom;
    camera.zoom = zoom;
    this.moveTo(x + (camera.x - x) * closer, y + (camera.y - y) * closer);
  }

  dragTo(to) {
    const { drag, camera } = this;
    drag.moved ||= Math.hypot(to[0] - drag.from[0], to[1] - drag.from[1]) > 4;
    if (!drag.moved) return;
    if (!drag.boxing) this.moveTo(camera.x - (to[0] - drag.to[0]) / camera.zoom, camera.y - (to[1] - drag.to[1]) / camera.zoom);
    drag.to = to;
    this.redraw();
  }

  press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || !this.frame) return;
    const { camera } = this;
    const step = (event.shiftKey ? 2 : 20) / camera.zoom;
    const move = (across, down) => () => this.moveTo(camera.x + across * step, camera.y + down * step);
    const actions = {
      arrowleft: move(-1, 0),
      arrowright: move(1, 0),
      arrowup: move(0, -1),
      arrowdown: move(0, 1),
      "+": () => this.zoomBy(1.6),
      "=": () => this.zoomBy(1.6),
      "-": () => this.zoomBy(1 / 1.6),
      0: () => this.frameOn([]),
      n: () => this.visit(1),
      p: () => this.visit(-1),
      enter: () => this.click([camera.width / 2, camera.height / 2], event.shiftKey),
      escape: () => this.python.send(this.props.marking ? { choose: "" } : { spots: [] }),
    };
    const action = actions[event.key.toLowerCase()];
    if (!action) return;
    event.preventDefault();
    this.byKeys = true;
    action();
    this.redraw();
  }

  // The next changed spot by its p, or the next of all if none changed.
  visit(step) {
    const spots = this.changed.length ? this.changed : this.spots;
    const from = spots.findIndex((spot) => spot.id === this.visited);
    const spot = spots.at(from < 0 ? Math.min(step, 0) : (from + step) % spots.length);
    this.visited = spot.id;
    this.moveTo(spot.x, spot.y);
    if (!this.props.marking) this.python.send({ spots: [spot.id] });
  }

  // Pointing

  nearest(at) {
    const [x, y] = this.camera.toPicture(...at);
    let [best, least] = [null, REACH / this.camera.zoom];
    for (const spot of this.spots) {
      // A ring is easier to hit than an unmarked spot beside it.
      const distance = Math.hypot(spot.x - x, spot.y - y) * (spot.call ? 0.6 : 1);
      if (distance < least) [best, least] = [spot, distance];
    }
    return best;
  }

  hover(at) {
    if (!this.frame) return;
    const placing = this.props.marking?.spot;
    const spot = !placing && this.nearest(at);
    this.canvas.style.cursor = placing ? "crosshair" : spot ? "pointer" : "";
    this.showPixel(at);
    this.tip.hidden = !spot;
    if (!spot) return;
    this.tip.textContent = describe(spot, this.frame);
    const left = clamp(at[0] + 14, 0, this.camera.width - this.tip.offsetWidth);
    const top = at[1] > this.camera.height / 2 ? at[1] - 14 - this.tip.offsetHeight : at[1] + 14;
    Object.assign(this.tip.style, { left: `${left}px`, top: `${top}px` });
  }

  showPixel(at) {
    const shown = this.props.picture && this.props.large;
    this.readout.textContent = shown ? `Pixel ${this.camera.toPicture(...at).map(Math.round).join(", ")}` : "";
  }

  click(at, add) {
    const { marking } = this.props;
    const spot = this.nearest(at);
    if (marking?.spot) this.python.send({ at: this.camera.toPicture(...at) });
    else if (spot) this.python.send(marking ? { choose: spot.id } : { spots: [spot.id], add });
  }

  selectBox(from, to) {
    const [[x, y], [otherX, otherY]] = [from, to].map((corner) => this.camera.toPicture(...corner));
    const inside = this.spots.filter((spot) => (spot.x - x) * (spot.x - otherX) <= 0 && (spot.y - y) * (spot.y - otherY) <= 0);
    this.python.send({ spots: inside.map((spot) => spot.id), add: true });
  }

  // Drawing

  redraw() {
    this.request ||= requestAnimationFrame(() => this.paint());
  }

  paint() {
    cancelAnimationFrame(this.request);
    this.request = 0;
    const { frame, camera, canvas, drag } = this;
    if (!frame || !canvas.clientWidth) return;
    const tallest = this.props.large ? clamp(innerHeight - 400, 420, 760) : 340;
    canvas.style.height = `${Math.round(clamp((canvas.clientWidth * frame.height) / frame.width, 200, tallest))}px`;
    const context = camera.begin();
    if (this.fitted) this.fit();
    this.drawPicture(context, camera, this.tiles.detail);
    const radius = clamp(camera.zoom * frame.width * 0.009, 4.5, 16);
    const taken = this.drawRulers(context);
    if (this.marks.value !== "none") this.drawSpots(context, radius, taken);
    this.drawLandmarks(context, radius);
    if (drag?.boxing && drag.moved) outline(context, box(...drag.from, ...drag.to));
    if (this.byKeys) {
      const middle = [camera.width / 2, camera.height / 2];
      outline(context, ...cross(middle, 4, 18));
      this.showPixel(middle);
    }
    this.drawCloseUp();
    clearTimeout(this.waiting);
    this.waiting = setTimeout(() => this.loadDetail("detail", camera), 120);
    // For tests and for anyone who scripts the page: the pixel in the middle, and the zoom.
    canvas.dataset.view = JSON.stringify([camera.x, camera.y, camera.zoom]);
  }

  drawPicture(context, camera, detail) {
    if (this.tiles.overview) for (const tile of [this.tiles.overview, detail]) tile?.draw(context, camera, this.shades);
  }

  drawSpots(context, radius, taken) {
    const { camera, props } = this;
    const at = (spot) => camera.toScreen(spot.x, spot.y);
    const shown = (spots) => spots.filter((spot) => spot && camera.shows(at(spot)));
    const known = (ids) => shown([...ids].map((id) => this.byId.get(id)));
    if (this.marks.value === "all") {
      const size = props.marking ? 2.2 : clamp(radius / 4, 1.2, 2.5);
      context.fillStyle = !props.picture ? "#8a8f98" : props.marking ? "#e0309b" : "#22b8a8";
      context.beginPath();
      for (const [x, y] of shown(this.spots).map(at)) {
        context.moveTo(x, y);
        context.arc(x, y, size, 0, 2 * Math.PI);
      }
      context.fill();
    }
    const [changed, focus, selected] = [shown(this.changed), known(props.focus), known(this.selection)];
    for (const spot of focus) if (!spot.call) ring(context, at(spot), radius, "#6b7078");
    context.globalAlpha = focus.length ? 0.35 : 1;
    for (const spot of changed) ring(context, at(spot), radius, props.colours[spot.call], spot.call === "down");
    context.globalAlpha = 1;
    for (const spot of focus) if (spot.call) ring(context, at(spot), radius, props.colours[spot.call], spot.call === "down");
    for (const spot of known(props.members)) ring(context, at(spot), radius + 3, MARKED);
    outline(context, ...selected.map((spot) => square(at(spot), radius + 2.5)));

    const named = new Set([...focus, ...selected.slice(0, 30), ...(props.large && !props.marking ? changed.slice(0, 60) : [])]);
    for (const [x, y] of [...named, ...changed].map(at)) taken.push([x - radius, y - radius, x + radius, y + radius]);
    for (const spot of named) {
      const text = focus.length || !spot.name ? spot.id : `${spot.id} ${spot.name}`;
      label(context, text, at(spot), radius + (this.selection.has(spot.id) ? 3 : 1), taken, camera);
    }
  }

  // The ticks keep to the picture's edges, or to the canvas's once those are out of sight. Returns their boxes.
  drawRulers(context) {
    const { camera } = this;
    const [left, top] = camera.toScreen(0, 0).map((edge) => Math.max(edge, 0));
    const taken = [];
    for (const { title, axis, ticks } of this.frame.rulers) {
      const places = ticks.map(([pixel, text]) => [camera.toScreen(pixel, pixel)[axis], text]);
      const shown = places.filter(([at]) => at > 22 + [left, top][axis] && at < [camera.width, camera.height][axis] - 8);
      let last = -Infinity;
      for (const [i, [at, number]] of shown.entries()) {
        const text = i ? number : title === "pI" ? `pI ${number}` : `${number} ${title}`;
        const width = context.measureText(text).width + 4;
        if (at - last < (axis ? 16 : 32)) continue;
        last = at;
        const [x, y] = axis ? [left + 5, at - 7] : [at - width / 2, top + 5];
        outline(context, axis ? [[left, at], [left + 5, at]] : [[at, top], [at, top + 5]]);
        tag(context, text, x, y);
        taken.push([x, y, x + width, y + 14]);
      }
    }
    return taken;
  }

  drawLandmarks(context, radius) {
    const { camera, props } = this;
    for (const [id, place] of Object.entries(props.marking?.marks ?? {})) {
      const at = camera.toScreen(...place);
      outline(context, ...cross(at, 3, 11));
      tag(context, id, at[0] + 6, at[1] + 6);
    }
    const chosen = this.byId.get(props.marking?.spot);
    if (chosen) ring(context, camera.toScreen(chosen.x, chosen.y), radius + 4, MARKED);
  }

  drawCloseUp() {
    const { near, props } = this;
    const spot = !props.marking && this.byId.get(this.current);
    const others = this.selection.size > 1 ? `\nOne of ${this.selection.size} selected` : "";
    const text = spot ? describe(spot, this.frame) + others : "";
    if (this.caption.textContent !== text) this.caption.textContent = text;
    this.closeUp.hidden = !spot || !props.picture || (!props.large && props.focus.length > 0);
    if (this.closeUp.hidden) return;
    const context = near.begin();
    const side = Math.max(this.frame.width, this.frame.height) * (props.large ? 0.09 : 0.06);
    Object.assign(near, { x: spot.x, y: spot.y, zoom: near.width / side });
    this.drawPicture(context, near, this.tiles.closeUp);
    outline(context, ...cross(near.toScreen(spot.x, spot.y), 0.11 * near.width, 0.19 * near.width));
    this.loadDetail("closeUp", near);
  }

  close() {
    cancelAnimationFrame(this.request);
    clearTimeout(this.waiting);
    this.resizing.disconnect();
    Object.assign(this, { frame: null, tiles: {}, tickets: {} });
  }
}
