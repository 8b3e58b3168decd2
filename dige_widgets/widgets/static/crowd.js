// Spares Vega the thousands of dots of a volcano plot or a gel map.
//
// A layer of the style "crowd" draws its chart's table at the columns x and y, and rows that have the same flags and
// few-valued categories look the same. Vega gets only a few delegates of each look, and lays out the chart as if it had
// all rows. The others then join its scene with their delegate's look, so that tooltips and brushing find them. They
// are invisible there if they are round dots, which are painted into one picture.

import { Sheet, penOf } from "./dots.js";
import { rowOf } from "./tables.js";

// Vega is quick enough with fewer rows.
const LEAST_CROWD = 500;
// Pixels by which a dot may reach beyond the plot area.
const OVERHANG = 16;

// The crowd of a Vega-Lite specification, if it has one.
export function crowdOf(spec, tables) {
  const place = spec.layer?.findIndex(({ mark }) => [mark?.style].flat().includes("crowd")) ?? -1;
  const table = tables[spec.data?.name];
  return place >= 0 && table?.rows >= LEAST_CROWD ? new Crowd(table, `layer_${place}_marks`) : null;
}

class Crowd {
  constructor(table, markName) {
    Object.assign(this, { table, markName });
    [this.x, this.y] = ["x", "y"].map((axis) => table.columns.find(({ name }) => name === axis).cells);
    // A number for each row's look, or -1 if it has no place.
    this.looks = new Int32Array(table.rows);
    for (const { cells, levels } of table.columns.filter(({ kind }) => kind === "byte")) {
      for (let row = 0; row < table.rows; row++) this.looks[row] = this.looks[row] * levels.length + cells[row];
    }
    for (let row = 0; row < table.rows; row++) if (!Number.isFinite(this.x[row] + this.y[row])) this.looks[row] = -1;
  }

  // The outermost rows of each look, which span the axes, and all flagged rows, which another layer may draw.
  delegates() {
    const { table, looks, x, y } = this;
    const [outermost, flagged] = [[], []];
    for (let row = 0; row < table.rows; row++) {
      if (looks[row] < 0) continue;
      const ends = (outermost[looks[row]] ??= [row, row, row, row]);
      if (x[row] < x[ends[0]]) ends[0] = row;
      if (x[row] > x[ends[1]]) ends[1] = row;
      if (y[row] < y[ends[2]]) ends[2] = row;
      if (y[row] > y[ends[3]]) ends[3] = row;
    }
    for (const { cells } of table.columns.filter(({ levels }) => levels?.[1] === true)) {
      for (let row = cells.indexOf(1); row >= 0; row = cells.indexOf(1, row + 1)) flagged.push(row);
    }
    const rows = [...new Set([...outermost.flat(), ...flagged])].sort((a, b) => a - b);
    return rows.map((row) => ({ ...rowOf(table, row), dige_look: looks[row] }));
  }

  // Puts every row into the scene of a view that has run. They must `leave()` before it gets other data.
  join(view) {
    const { table, looks, x, y } = this;
    const group = view.scenegraph().root.items[0];
    const mark = group.items.find(({ name }) => name === this.markName);
    const ratio = devicePixelRatio;
    const [delegates, pens, models] = [mark.items, [], []];
    for (const delegate of delegates) {
      const look = delegate.datum.dige_look;
      if (models[look]) continue;
      pens[look] = penOf(delegate, ratio);
      models[look] = modelOf(delegate, table, pens[look] ? 0 : delegate.opacity);
    }
    // The sheet's corner lies on a pixel of the canvas, or the dots would be blurred.
    const corner = (origin) => Math.floor(ratio * (origin - OVERHANG)) / ratio - origin;
    const [left, top] = [corner(view.origin()[0] + view.padding().left), corner(view.origin()[1] + view.padding().top)];
    const sheet = new Sheet(...[group.width, group.height].map((size) => Math.ceil(ratio * (size + 2 * OVERHANG))));
    const [across, down] = [view.scale("x"), view.scale("y")];
    mark.items = [];
    for (let row = 0; row < table.rows; row++) {
      if (looks[row] < 0) continue;
      const item = Object.create(models[looks[row]]);
      item.row = row;
      item.x = across(x[row]);
      item.y = down(y[row]);
      mark.items.push(item);
      if (pens[looks[row]]) sheet.dot(ratio * (item.x - left), ratio * (item.y - top), pens[looks[row]]);
    }
    const { bounds, clip } = mark;
    const picture = { image: sheet.picture(), x: left, y: top, width: sheet.width / ratio, height: sheet.height / ratio, bounds };
    const place = group.items.indexOf(mark) + 1;
    group.items.splice(place, 0, { marktype: "image", items: [picture], interactive: false, group, bounds, clip });
    this.leave = () => {
      group.items.splice(place, 1);
      mark.items = delegates;
    };
  }
}

// What the items of one look inherit. Their data and bounds are worked out when the pointer or a selection asks.
function modelOf(delegate, table, opacity) {
  return Object.create(delegate, {
    opacity: { value: opacity },
    datum: {
      get() {
        return (this.ownDatum ??= rowOf(table, this.row));
      },
    },
    bounds: {
      get() {
        return (this.ownBounds ??= delegate.bounds.clone().translate(this.x - delegate.x, this.y - delegate.y));
      },
    },
  });
}
