// A chart: fetched when it is shown, fitted to its room, and redrawn when the theme changes.

import { element } from "./link.js";
import { Marks } from "./marks.js";
import { chartTheme } from "./theme.js";

const VEGA = Symbol.for("dige_widgets.vega");
const NO_NETWORK = { load: () => Promise.reject(new Error("Charts load nothing.")), sanitize: () => Promise.reject() };

// Every widget on the page shares one copy. A kernel that dies before it answers holds up no other.
export function loadVega(link) {
  const shared = (globalThis[VEGA] ??= {});
  const run = (content) => (shared.module ??= import(URL.createObjectURL(new Blob([content], { type: "text/javascript" }))));
  const own = () => shared.module ?? (link.vega ??= link.ask({ type: "vega" }).then(run));
  shared.first ??= own();
  return shared.module ?? Promise.race([shared.first.catch(own), new Promise((go) => setTimeout(go, 15_000)).then(own)]);
}

export class Chart {
  constructor(figure, link, onPick) {
    Object.assign(this, { figure, link, onPick, selection: new Set(), turn: 0 });
    this.plot = figure.querySelector(".dige-plot");
    this.watcher = new ResizeObserver(() => this.room() !== this.drawnRoom && this.update(this.version, 120));
    this.watcher.observe(figure);
  }

  room() {
    return this.figure.clientWidth;
  }

  // A later call overtakes an earlier one at each of its pauses.
  async update(version, pause = 0) {
    const turn = ++this.turn;
    this.version = version;
    this.figure.setAttribute("aria-busy", "true");
    if (pause && this.view) await new Promise((resume) => setTimeout(resume, pause));
    if (turn !== this.turn) return;
    this.drawnRoom = this.room();
    if (!this.drawnRoom) {
      // Hidden. Watch afresh, or a hiding of less than a frame, as in a change of theme, would have no end.
      this.watcher.disconnect();
      return this.watcher.observe(this.figure);
    }
    try {
      if (this.fetched?.version !== version) {
        this.fetched = { version, spec: this.link.askJson({ type: "chart", id: this.figure.dataset.id, version }) };
      }
      const [vega, spec] = await Promise.all([loadVega(this.link), this.fetched.spec]);
      await new Promise((resume) => setTimeout(resume));
      if (turn !== this.turn || !spec) return;
      const [view, host] = await this.draw(vega, spec);
      if (turn !== this.turn) return view.finalize();
      this.show(view, host, spec.title);
    } catch (error) {
      if (turn !== this.turn) return;
      this.release();
      this.plot.replaceChildren(element("p", "dige-hint dige-no-chart", error.message));
    }
    this.figure.setAttribute("aria-busy", "false");
  }

  async draw({ default: embed }, { title, ...given }) {
    const room = this.drawnRoom - 2;
    const spec = structuredClone(given);
    if ((spec.mark || spec.layer) && typeof spec.width === "number") {
      spec.width = Math.min(room, spec.width * 1.6 + 100);
      spec.autosize = { type: "fit-x", contains: "padding" };
      spec.padding = { left: 5, top: 5, right: 16, bottom: 5 };
    }
    for (let attempt = 0; ; attempt++) {
      const host = element("div", "dige-canvas");
      const plain = { mode: "vega-lite", renderer: "canvas", actions: false, defaultStyle: false, loader: NO_NETWORK };
      const { view } = await embed(host, spec, { ...plain, config: chartTheme(this.figure), tooltip: this.tooltip.bind(this) });
      const width = parseFloat(host.querySelector("canvas").style.width) || host.querySelector("canvas").width;
      if (width <= room + 1 || attempt === 2 || spec.autosize) return [view, host];
      view.finalize();
      narrow(spec, Math.max(0.6, (room - 150) / (width - 150) - 0.01));
    }
  }

  // The title becomes a caption, which wraps and which screen readers find.
  show(view, host, title) {
    this.release();
    const { text = title ?? "", subtitle = [] } = title ?? {};
    const caption = element("figcaption", "dige-caption");
    const lines = [subtitle].flat().filter(Boolean).map((line) => line.replace(/([^.,:;])$/, "$1."));
    caption.append(element("b", "", [text].flat().join(" ")), element("span", "", lines.join(" ")));
    host.setAttribute("role", "img");
    host.setAttribute("aria-label", caption.firstChild.textContent);
    this.tip = element("table", "dige-tooltip");
    this.plot.replaceChildren(caption, host, this.tip);
    this.view = view;
    this.marks = this.figure.hasAttribute("data-linked") ? new Marks(host, view, this.onPick) : null;
    this.marks?.show(this.selection);
  }

  tooltip(handler, event, item, value) {
    if (!this.tip) return;
    this.tip.style.display = value == null || value === "" ? "none" : "table";
    if (value == null) return;
    const entries = typeof value === "object" ? Object.entries(value) : [["", value]];
    this.tip.replaceChildren();
    for (const [name, text] of entries) this.tip.insertRow().append(element("th", "", name), element("td", "", text));
    const frame = this.figure.getBoundingClientRect();
    const [x, y] = [event.clientX - frame.left, event.clientY - frame.top];
    const left = x + 14 + this.tip.offsetWidth > frame.width ? x - 14 - this.tip.offsetWidth : x + 14;
    const top = Math.min(y + 10, frame.height - this.tip.offsetHeight);
    Object.assign(this.tip.style, { left: `${Math.max(0, left)}px`, top: `${top}px` });
  }

  select(selection) {
    this.selection = selection;
    this.marks?.show(selection);
  }

  release() {
    this.view?.finalize();
    this.view = this.marks = null;
  }

  close() {
    this.turn++;
    this.watcher.disconnect();
    this.release();
  }
}

// Makes each panel of a compound chart narrower.
function narrow(spec, factor) {
  if (typeof spec.width === "number") spec.width = Math.floor(spec.width * factor);
  else if (spec.width?.step) spec.width.step *= factor;
  for (const part of [spec.spec, spec.hconcat, spec.vconcat, spec.concat, spec.layer].flat()) if (part) narrow(part, factor);
}
