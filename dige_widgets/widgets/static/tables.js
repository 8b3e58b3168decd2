// Reads a chart as chart_message.py writes it, and gives its tables to Vega.

const ARRAYS = { double: Float64Array, integer: Int32Array, byte: Uint8Array };

// Each column gets `cells`, which are codes if it has `levels`. `last` is the `chart` that was last read, with its
// `version`. The answer is that very chart if nothing differs, and null if the message builds on another version.
export function readChart(content, last) {
  const bytes = new Uint8Array(content.buffer ?? content, content.byteOffset, content.byteLength);
  let at = 4 + new DataView(bytes.buffer, bytes.byteOffset).getUint32(0, true);
  const { spec, tables, after } = JSON.parse(new TextDecoder().decode(bytes.subarray(4, at)));
  if (after && after !== last?.version) return null;
  let same = Boolean(after) && JSON.stringify(spec) === JSON.stringify(last.chart.spec);
  for (const [table, { rows, columns }] of Object.entries(tables)) {
    for (const column of columns) {
      const old = () => last.chart.tables[table].columns.find(({ name }) => name === column.name);
      const Cells = ARRAYS[column.kind];
      same &&= column.cells === "same" && !Array.isArray(column.levels);
      if (column.levels === "same") column.levels = old().levels;
      if (column.cells === "same") column.cells = old().cells;
      else column.cells = new Cells(bytes.slice(at, (at += Cells.BYTES_PER_ELEMENT * rows)).buffer);
    }
  }
  return same ? last.chart : { spec, tables };
}

// A new object each time, since Vega writes into it.
export function rowOf({ columns }, row) {
  const made = {};
  for (const { name, kind, cells, levels } of columns) {
    const cell = levels ? levels[cells[row]] : cells[row];
    made[name] = kind === "double" && !Number.isFinite(cell) ? null : cell;
  }
  return made;
}

export function rowsOf(table) {
  return Array.from({ length: table.rows }, (_, row) => rowOf(table, row));
}

// Changes a compiled Vega specification. Each of the tables goes in with its `rows(name)`. A tooltip is worked out only
// when the pointer is on its mark; it then comes as the signal `dige_tip`, with the pointer's place.
export function completed(vega, tables, rows) {
  for (const data of vega.data ?? []) if (Object.hasOwn(tables, data.name)) data.values = rows(data.name);
  const on = [{ events: "pointerout", update: "null" }];
  const visit = ({ name, encode, marks = [] }) => {
    const tooltip = encode?.update?.tooltip?.signal;
    if (name && tooltip) {
      delete encode.update.tooltip;
      const update = `{value: ${tooltip}, clientX: event.clientX, clientY: event.clientY}`;
      on.push({ events: { markname: name, type: "pointermove" }, update });
    }
    marks.forEach(visit);
  };
  visit(vega);
  (vega.signals ??= []).push({ name: "dige_tip", value: null, on });
  return vega;
}
