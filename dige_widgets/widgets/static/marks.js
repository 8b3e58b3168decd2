// Clicking and brushing the marks that stand for spots, and ringing the selected ones. It reads Vega's
// scene, so it works on any chart whose data has a `spot`.

import { element } from "./link.js";

const REACH = 12;

function spotMarks(view) {
  const found = [];
  const visit = (mark, left, top) => {
    for (const item of mark.items) {
      if (mark.marktype === "group") {
        for (const child of item.items ?? []) visit(child, left + (item.x ?? 0), top + (item.y ?? 0));
      } else if (item.datum?.spot != null && ["symbol", "rect"].includes(mark.marktype)) {
        const [width, height] = mark.marktype === "rect" ? [item.width, item.height] : [0, 0];
        found.push({ spot: String(item.datum.spot), x: left + item.x + width / 2, y: top + item.y + height / 2, width, height });
      }
    }
  };
  const [[x, y], padding] = [view.origin(), view.padding()];
  visit(view.scenegraph().root, x + padding.left, y + padding.top);
  return found;
}

export class Marks {
  // `host` holds the chart's canvas and nothing else.
  constructor(host, view, onPick) {
    this.view = view;
    this.overlay = element("canvas", "dige-overlay");
    this.brush = element("div", "dige-brush");
    const picture = host.querySelector("canvas");
    Object.assign(this.overlay, { width: picture.width, height: picture.height });
    host.append(this.overlay, this.brush);
    host.addEventListener("pointerdown", (down) => down.button === 0 && this.track(host, down, onPick));
  }

  // Found when first needed: most charts are replaced before anything in them is selected.
  get marks() {
    return (this.found ??= spotMarks(this.view));
  }

  track(host, down, onPick) {
    const place = (event) => {
      const frame = host.getBoundingClientRect();
      return [event.clientX - frame.left, event.clientY - frame.top];
    };
    const [x0, y0] = place(down);
    const box = (event) => {
      const [x, y] = place(event);
      return { left: Math.min(x, x0), top: Math.min(y, y0), width: Math.abs(x - x0), height: Math.abs(y - y0) };
    };
    host.setPointerCapture(down.pointerId);
    host.onpointermove = (event) => {
      for (const [side, pixels] of Object.entries(box(event))) this.brush.style[side] = `${pixels}px`;
      this.brush.style.display = "block";
    };
    host.onpointerup = host.onpointercancel = (event) => {
      host.onpointermove = host.onpointerup = host.onpointercancel = null;
      this.brush.style.display = "none";
      if (event.type === "pointercancel") return;
      const area = box(event);
      const picked = area.width + area.height < 6 ? this.nearest(x0, y0) : this.inside(area);
      onPick({ spots: [...new Set(picked.map((mark) => mark.spot))], add: event.shiftKey || event.ctrlKey || event.metaKey });
    };
  }

  inside({ left, top, width, height }) {
    return this.marks.filter(({ x, y }) => x >= left && x <= left + width && y >= top && y <= top + height);
  }

  nearest(x, y) {
    const distance = (mark) => Math.hypot(Math.max(0, Math.abs(mark.x - x) - mark.width / 2), mark.y - y);
    return this.marks.filter((mark) => distance(mark) <= REACH).sort((a, b) => distance(a) - distance(b)).slice(0, 1);
  }

  show(selection) {
    if (!selection.size && !this.inked) return;
    this.inked = selection.size > 0;
    const pen = this.overlay.getContext("2d");
    const ratio = this.overlay.width / (this.overlay.clientWidth || this.overlay.width);
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    pen.clearRect(0, 0, this.overlay.width, this.overlay.height);
    // The forest plot and the heat map may show nothing but the selection.
    if (selection.size > 1 && this.marks.every((mark) => selection.has(mark.spot))) return;
    pen.strokeStyle = getComputedStyle(this.overlay).color;
    const few = selection.size < 30;
    pen.lineWidth = few ? 1.6 : 1;
    const rows = new Map();
    pen.beginPath();
    for (const { spot, x, y, width, height } of this.marks.filter((mark) => selection.has(mark.spot))) {
      if (width) {
        const [left, right] = rows.get(spot) ?? [Infinity, -Infinity];
        rows.set(spot, [Math.min(left, x - width / 2), Math.max(right, x + width / 2), y - height / 2, height]);
      } else {
        const radius = few ? 6 : 3.8;
        pen.moveTo(x + radius, y);
        pen.arc(x, y, radius, 0, 2 * Math.PI);
      }
    }
    pen.stroke();
    // A heat map's cells are pale in either theme, so the outline of their rows is always dark.
    pen.beginPath();
    for (const [left, right, top, height] of rows.values()) pen.rect(left, top, right - left, height);
    pen.strokeStyle = "#222";
    pen.stroke();
  }
}
