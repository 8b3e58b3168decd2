// The entry point that anywidget calls for each showing of a view.

import { loadVega } from "./chart.js";
import { Elements } from "./elements.js";
import { Link, element } from "./link.js";

// Arrow keys move along the tabs and down a table's rows.
function moveFocus(event) {
  const from = event.target;
  const keys = from.role === "tab" ? ["ArrowLeft", "ArrowRight"] : from.tagName === "TR" ? ["ArrowUp", "ArrowDown"] : [];
  const to = [from.previousElementSibling, from.nextElementSibling][keys.indexOf(event.key)];
  if (!to) return;
  event.preventDefault();
  to.focus();
  if (to.role === "tab") to.click();
}

function render({ model, el }) {
  const waiting = "Waiting for Python… If this stays, run the cell again.";
  const root = element("div", "dige tex2jax_ignore mathjax_ignore", waiting);
  root.dataset.lmSuppressShortcuts = "true";
  const link = new Link(model, (shown) => elements.update(shown));
  const elements = new Elements(root, link);
  // Jupyter would take these keys, and a click with Shift, for commands on its cells.
  root.addEventListener("keydown", (event) => {
    moveFocus(event);
    if (!event.ctrlKey && !event.metaKey) event.stopPropagation();
  });
  root.addEventListener("mousedown", (event) => {
    if (event.shiftKey && event.target.closest("tr, figure")) event.preventDefault();
  });
  // The style sheet gives the colour a transition, so that any change of theme is announced.
  root.addEventListener("transitionend", (event) => event.target === root && elements.redrawCharts());
  el.append(root);
  link.send({ type: "hello" });
  loadVega(link).catch(() => {}); // Early, to be there when the first chart is. A chart reports a failure.
  return () => {
    elements.close();
    link.close();
  };
}

export default { render };
