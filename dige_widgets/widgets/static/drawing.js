// From a Vega-Lite specification and its tables to a picture.
//
// Compiling a chart takes Vega three times as long as running it. So a drawing can be refilled with the next chart's
// tables, domains and ticks, if the two specifications differ in nothing else.

import { crowdOf } from "./crowd.js";
import { completed, rowsOf } from "./tables.js";

// A chart may show the pictures that it carries, and nothing from elsewhere.
const NO_NETWORK = {
  load: () => Promise.reject(new Error("Charts load nothing.")),
  sanitize: (href) => (String(href).startsWith("data:image/png;base64,") ? Promise.resolve({ href }) : Promise.reject()),
};
const PLAIN = { mode: "vega-lite", actions: false, defaultStyle: false, loader: NO_NETWORK, hover: false, tooltip: false };

// Draws into the empty element `host`, and gives a drawing with its `view`. `embed` is Vega-Embed's function.
// A chart that is `refillable` takes over the view of the drawing `before`, if it can.
export async function drawChart(embed, host, { spec, tables, config, refillable }, before) {
  const crowd = crowdOf(spec, tables);
  const rows = (name) => (tables[name] === crowd?.table ? crowd.delegates() : rowsOf(tables[name]));
  const [form, values] = refillable ? parted(spec) : [spec, new Map()];
  const key = refillable && JSON.stringify([form, config]);
  let view;
  if (key && key === before?.key) {
    view = before.view.renderer("none");
    before.crowd?.leave();
    for (const [name, value] of values) view.signal(name, value);
    for (const name of Object.keys(tables)) view.data(name, rows(name));
    // Fitting the chart to its room has narrowed it, and starts again from the full width.
    await view.width(form.width).resize().runAsync();
  } else {
    const params = [...(form.params ?? []), ...Array.from(values, ([name, value]) => ({ name, value }))];
    const patch = (vega) => completed(vega, tables, rows);
    ({ view } = await embed(host, { ...form, params }, { ...PLAIN, config, patch, renderer: "none" }));
  }
  // A crowd joins between the layout and the painting.
  crowd?.join(view);
  await view.renderer("canvas").initialize(host).runAsync();
  return { view, key, crowd };
}

// A layered specification with signals in place of the lists that follow the data, and those lists by their names.
function parted(spec) {
  const form = structuredClone(spec);
  const values = new Map();
  // Equal lists get one name, by which Vega-Lite sees that layers share a scale.
  const names = new Map();
  const lift = (owner, property) => {
    if (!Array.isArray(owner?.[property])) return;
    const text = JSON.stringify(owner[property]);
    if (!names.has(text)) names.set(text, `dige_list_${names.size}`);
    values.set(names.get(text), owner[property]);
    owner[property] = { expr: names.get(text) };
  };
  for (const [channel, { type, scale, axis }] of form.layer.flatMap(({ encoding }) => Object.entries(encoding ?? {}))) {
    // Vega-Lite would round an axis's domain unless it is a plain list.
    if (type === "nominal" || !["x", "y"].includes(channel) || scale?.nice === false) lift(scale, "domain");
    lift(axis, "values");
  }
  return [form, values];
}
