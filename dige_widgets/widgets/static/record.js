// The static picture that follows a view's output (record.py).

// While Python is heard from, the view stands in for the pictures of its state.
export function hidingRules(ids) {
  return ids.map((id) => `.dige-record-${id} { display: none; }`).join(" ");
}

// JupyterLab forgets an output's display id when the page is loaded again, and then ignores updates of it. The
// kernel and the view live on, so the view puts the new picture into the notebook.
export function storeRecord(model, { id, data }) {
  for (const { outputs } of model.widget_manager?.context?.model?.cells ?? []) {
    for (let index = 0; index < (outputs?.length ?? 0); index++) {
      const html = String(outputs.get(index).data["text/html"] ?? "");
      const stale = html.startsWith(`<div class="dige-record dige-record-${id}"`) && html !== data["text/html"];
      if (stale) outputs.set(index, { output_type: "display_data", data, metadata: {} });
    }
  }
}
