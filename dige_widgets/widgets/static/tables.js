// Reads a chart as chart_message.py writes it, and spares Vega the work that it would do for every mark.

export function readChart(content) {
  const bytes = new Uint8Array(content.buffer ?? content, content.byteOffset, content.byteLength);
  const end = 4 + new DataView(bytes.buffer, bytes.byteOffset).getUint32(0, true);
  const { spec, tables } = JSON.parse(new TextDecoder().decode(bytes.subarray(4, end)));
  const numbers = new Float64Array(bytes.slice(end).buffer);
  let at = 0;
  for (const { rows, columns } of Object.values(tables)) {
    for (const column of columns) column.cells ??= numbers.subarray(at, (at += rows));
  }
  return { spec, tables };
}

// New objects for each drawing, since Vega writes into them.
function rowsOf({ rows, columns }) {
  const blank = Object.fromEntries(columns.map(({ name }) => [name, null]));
  const made = Array.from({ length: rows }, () => ({ ...blank }));
  for (const { name, kind, cells } of columns) {
    for (let row = 0; row < rows; row++) {
      const cell = cells[row];
      if (kind === "text" || Number.isFinite(cell)) made[row][name] = kind === "flag" ? cell === 1 : cell;
    }
  }
  return made;
}

// Changes a compiled Vega specification: the tables go in, and a tooltip is worked out only when the pointer is on
// its mark. It then comes as the signal `dige_tip`, with the pointer's place.
export function completed(vega, tables) {
  for (const data of vega.data ?? []) if (Object.hasOwn(tables, data.name)) data.values = rowsOf(tables[data.name]);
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
