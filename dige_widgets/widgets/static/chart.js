// A chart: fetched when it is shown, fitted to its room, and redrawn when the theme changes.

import { element } from "./link.js";
import { Marks } from "./marks.js";
import { completed, readChart } from "./tables.js";
import { chartTheme } from "./theme.js";

const VEGA = Symbol.for("dige_widgets.vega");
// Pixels that are left free, for the day that an axis's labels gain a digit.
const SLACK = 7;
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
        const asked = this.link.ask({ type: "chart", id: this.figure.dataset.id, version });
        this.fetched = { version, chart: asked.then((content) => content && readChart(content)) };
      }
      const [vega, chart] = await Promise.all([loadVega(this.link), this.fetched.chart]);
      await new Promise((resume) => setTimeout(resume));
      if (turn !== this.turn || !chart) return;
      const [view, host] = await this.draw(vega, chart);
      if (turn !== this.turn) return view.finalize();
      this.show(view, host, chart.spec.title);
    } catch (error) {
      if (turn !== this.turn) return;
      this.release();
      this.plot.replaceChildren(element("p", "dige-hint dige-no-chart", error.message));
    }
    this.figure.setAttribute("aria-busy", "false");
  }

  async draw({ default: embed }, { spec: { title, ...given }, tables }) {
    const room = this.drawnRoom - 2;
    const spec = structuredClone(given);
    const once = async () => {
      const host = element("div", "dige-canvas");
      const plain = { mode: "vega-lite", renderer: "canvas", actions: false, defaultStyle: false, loader: NO_NETWORK, hover: false };
      // A canvas has no use for a description of each mark.
      const config = { ...chartTheme(this.figure), aria: false };
      const { view } = await embed(host, spec, { ...plain, config, tooltip: false, patch: (vega) => completed(vega, tables) });
      view.addSignalListener("dige_tip", (_, tip) => this.tooltip(tip));
      return [view, host, parseFloat(host.querySelector("canvas").style.width) || host.querySelector("canvas").width];
    };
    if ((spec.mark || spec.layer) && typeof spec.width === "number") {
      const wanted = Math.min(room, spec.width * 1.6 + 100);
      spec.padding = { left: 5, top: 5, right: 16, bottom: 5 };
      // To fit a chart, Vega places every mark twice. The last drawing's plot area most often fits again.
      if (this.fitted?.wanted === wanted) {
        spec.width = this.fitted.width;
        const [view, host, width] = await once();
        if (width <= wanted + 1 && width > wanted - 20) return [view, host];
        view.finalize();
      }
      Object.assign(spec, { width: wanted - SLACK, autosize: { type: "fit-x", contains: "padding" } });
      const [view, host] = await once();
      // The axes of a small chart follow its few rows, and it is quick to fit anyway.
      const large = Object.values(tables).some(({ rows }) => rows > 1000);
      this.fitted = large ? { wanted, width: view.width() } : null;
      return [view, host];
    }
    for (let attempt = 0; ; attempt++) {
      const [view, host, width] = await once();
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

  tooltip(event) {
    if (!this.tip) return;
    const value = event?.value;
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
