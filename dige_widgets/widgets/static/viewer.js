// A picture that Python draws for the part on show, so that every zoom has the scan's full resolution.
// Props: `size` of the whole picture, and `marks` as [x, y] or [x, y, x, y]. A click sends its place.

const MOST_ZOOM = 40;

export default class Viewer {
  constructor(host, python) {
    this.python = python;
    this.canvas = document.createElement("canvas");
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", "The gel. Click to use the tool, drag to move, and press + or - to zoom.");
    this.canvas.tabIndex = 0;
    const tools = document.createElement("div");
    tools.className = "dige-row";
    for (const [text, factor] of [["Zoom in", 2], ["Zoom out", 0.5], ["Whole gel", 0]]) {
      const button = document.createElement("button");
      Object.assign(button, { type: "button", className: "dige-button dige-small", textContent: text });
      button.onclick = () => this.zoom(factor);
      tools.append(button);
    }
    host.append(tools, this.canvas);
    this.listen();
  }

  listen() {
    const { canvas } = this;
    canvas.onkeydown = (event) => ({ "+": 2, "-": 0.5 })[event.key] && this.zoom(event.key === "+" ? 2 : 0.5);
    canvas.onwheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // the plain wheel scrolls the page
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.25 : 0.8, this.place(event));
    };
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.grip = { at: this.place(event), x: event.clientX, y: event.clientY, moved: false };
    };
    canvas.onpointermove = (event) => {
      const { grip } = this;
      if (!grip || !(grip.moved ||= Math.hypot(event.clientX - grip.x, event.clientY - grip.y) > 4)) return;
      const now = this.place(event);
      this.show(this.box.map((side, i) => side + grip.at[i % 2] - now[i % 2]));
    };
    canvas.onpointerup = (event) => {
      // Python counts from the centre of the first pixel.
      if (this.grip && !this.grip.moved) this.python.send({ at: this.place(event).map((value) => value - 0.5) });
      this.grip = null;
    };
  }

  place(event) {
    const frame = this.canvas.getBoundingClientRect();
    const shares = [(event.clientX - frame.left) / frame.width, (event.clientY - frame.top) / frame.height];
    return shares.map((share, i) => this.box[i] + share * (this.box[i + 2] - this.box[i]));
  }

  zoom(factor, around = [0, 1].map((i) => (this.box[i] + this.box[i + 2]) / 2)) {
    const now = this.size[0] / (this.box[2] - this.box[0]);
    const step = Math.min(Math.max(now * factor, 1), MOST_ZOOM) / now;
    this.show(this.box.map((side, i) => around[i % 2] + (side - around[i % 2]) / step));
  }

  show(box) {
    const shifts = [0, 1].map((i) => Math.max(-box[i], Math.min(0, this.size[i] - box[i + 2])));
    this.box = box.map((side, i) => side + shifts[i % 2]);
    this.draw();
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.load().catch(() => {}), 120); // the next update reports a failure
  }

  async update({ props, changed }) {
    this.marks = props.marks;
    if (String(props.size) !== String(this.size)) {
      this.size = props.size;
      this.box = [0, 0, ...props.size];
      const scale = 1100 / Math.max(...props.size);
      [this.canvas.width, this.canvas.height] = props.size.map((side) => Math.round(side * scale));
    }
    if (changed.has("picture")) await this.load();
    this.draw();
  }

  async load() {
    const box = (this.asked = this.box);
    const bytes = await this.python.fetch("picture", box, [this.canvas.width, this.canvas.height]);
    if (!bytes || box !== this.asked) return;
    this.drawn = { box, bitmap: await createImageBitmap(new Blob([bytes], { type: "image/png" })) };
    this.draw();
  }

  draw() {
    const pen = this.canvas.getContext("2d");
    const scale = this.canvas.width / (this.box[2] - this.box[0]);
    const onCanvas = (x, y) => [(x - this.box[0]) * scale, (y - this.box[1]) * scale];
    pen.fillStyle = "white";
    pen.fillRect(0, 0, this.canvas.width, this.canvas.height);
    if (this.drawn) {
      const [left, top, right, bottom] = this.drawn.box;
      pen.drawImage(this.drawn.bitmap, ...onCanvas(left, top), (right - left) * scale, (bottom - top) * scale);
    }
    Object.assign(pen, { strokeStyle: "#cc00aa", lineWidth: 2.5 });
    for (const mark of this.marks.map((values) => values.map((value) => value + 0.5))) {
      pen.beginPath();
      pen.arc(...onCanvas(mark[0], mark[1]), 7, 0, 2 * Math.PI);
      if (mark.length > 2) {
        pen.moveTo(...onCanvas(mark[0], mark[1]));
        pen.lineTo(...onCanvas(mark[2], mark[3]));
      }
      pen.stroke();
    }
  }

  close() {
    clearTimeout(this.timer);
  }
}
