// A chart: fetched when it is shown, fitted to its room, and redrawn when the theme changes.

import { drawChart } from "./drawing.js";
import { element } from "./link.js";
import { Marks } from "./marks.js";
import { readChart } from "./tables.js";
import { chartTheme } from "./theme.js";

const VEGA = Symbol.for("dige_widgets.vega");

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

  get linked() {
    return this.figure.hasAttribute("data-linked");
  }

  room() {
    return this.figure.clientWidth;
  }

  // A later call overtakes an earlier one at each of its pauses.
  async update(version, pause = 0) {
    const turn = ++this.turn;
    this.version = version;
    this.figure.setAttribute("aria-busy", "true");
    if (pause && this.drawing) await new Promise((resume) => setTimeout(resume, pause));
    if (turn !== this.turn) return;
    this.drawnRoom = this.room();
    if (!this.drawnRoom) {
      // Hidden. Watch afresh, or a hiding of less than a frame, as in a change of theme, would have no end.
      this.watcher.disconnect();
      return this.watcher.observe(this.figure);
    }
    // A canvas has no use for a description of each mark.
    const config = { ...chartTheme(this.figure), aria: false };
    try {
      if (this.fetched?.version !== version) this.fetched = { version, chart: this.fetch(version) };
      const [vega, chart] = await Promise.all([loadVega(this.link), this.fetched.chart]);
      if (turn !== this.turn || !chart) return;
      const look = JSON.stringify([config, this.drawnRoom, devicePixelRatio]);
      if (chart !== this.drawing?.chart || look !== this.drawing.look) {
        const [drawing, host] = await this.draw(vega, chart, config);
        if (turn !== this.turn) return drawing.view.finalize();
        this.show({ ...drawing, chart, look }, host, chart.spec.title);
      }
    } catch (error) {
      if (turn !== this.turn) return;
      this.release();
      this.plot.replaceChildren(element("p", "dige-hint dige-no-chart", error.message));
    }
    this.figure.setAttribute("aria-busy", "false");
  }

  // Nothing, if Python has gone on to a later version.
  async fetch(version) {
    const request = { type: "chart", id: this.figure.dataset.id, version };
    const read = (content) => content && readChart(content, this.lastRead);
    const chart = read(await this.link.announced(request)) ?? (this.version === version && read(await this.link.ask(request)));
    if (chart) this.lastRead = { version, chart };
    return chart;
  }

  async draw({ default: embed }, { spec: { title, ...given }, tables }, config) {
    const room = this.drawnRoom - 2;
    const spec = structuredClone(given);
    const refillable = this.linked && Boolean(spec.layer);
    const once = async () => {
      const host = element("div", "dige-canvas");
      // From here the view belongs to this call, also if a later one overtakes it.
      const before = this.drawing;
      this.drawing = null;
      const drawing = await drawChart(embed, host, { spec, tables, config, refillable }, before);
      if (drawing.view !== before?.view) {
        before?.view.finalize();
        drawing.view.addSignalListener("dige_tip", (_, tip) => this.tooltip(tip));
      }
      return [drawing, host];
    };
    if ((spec.mark || spec.layer) && typeof spec.width === "number") {
      spec.width = Math.min(room, spec.width * 1.6 + 100);
      spec.padding = { left: 5, top: 5, right: 16, bottom: 5 };
      spec.autosize = { type: "fit-x", contains: "padding" };
      return once();
    }
    for (let attempt = 0; ; attempt++) {
      const [drawing, host] = await once();
      const width = parseFloat(host.querySelector("canvas").style.width) || host.querySelector("canvas").width;
      if (width <= room + 1 || attempt === 2 || spec.autosize) return [drawing, host];
      drawing.view.finalize();
      narrow(spec, Math.max(0.6, (room - 150) / (width - 150) - 0.01));
    }
  }

  // The title becomes a caption, which wraps and which screen readers find.
  show(drawing, host, title) {
    const { text = title ?? "", subtitle = [] } = title ?? {};
    const caption = element("figcaption", "dige-caption");
    const lines = [subtitle].flat().filter(Boolean).map((line) => line.replace(/([^.,:;])$/, "$1."));
    caption.append(element("b", "", [text].flat().join(" ")), element("span", "", lines.join(" ")));
    host.setAttribute("role", "img");
    host.setAttribute("aria-label", caption.firstChild.textContent);
    this.tip = element("table", "dige-tooltip");
    this.plot.replaceChildren(caption, host, this.tip);
    this.drawing = drawing;
    this.marks = this.linked ? new Marks(host, drawing.view, this.onPick) : null;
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
    this.drawing?.view.finalize();
    this.drawing = this.marks = null;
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
