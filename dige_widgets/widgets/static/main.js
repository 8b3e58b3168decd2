// The entry point that anywidget calls for each showing of a view.

import { loadVega } from "./chart.js";
import { Elements } from "./elements.js";
import { Link, element } from "./link.js";
import { hidingRules, storeRecord } from "./record.js";
import { Watch } from "./watch.js";

const ABSENCE = {
  live: "",
  silent: "Python is not answering: a cell may be running, or the kernel has stopped. If this stays, run this cell again.",
  gone: "This view has no kernel any more, so it takes no input. Run its cell again to go on.",
};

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
  const root = element("div", "dige tex2jax_ignore mathjax_ignore");
  const absence = element("p", "dige-error dige-absence");
  const content = element("fieldset", "dige-content", "Waiting for Python…");
  const hidesRecords = element("style", "");
  absence.setAttribute("role", "alert");
  root.dataset.lmSuppressShortcuts = "true";
  root.append(content);

  let tree = [];
  const showBusy = () => root.setAttribute("aria-busy", watch.status !== "gone" && link.handled < link.events);
  const link = new Link(model, (message, shown) => {
    watch.heard();
    if (message.type === "record") storeRecord(model, message);
    if (!shown) return;
    tree = shown.tree;
    // Only when it differs, since a new style sheet restyles the whole page.
    if (hidesRecords.textContent !== hidingRules(shown.records)) hidesRecords.textContent = hidingRules(shown.records);
    elements.update(shown);
    showBusy();
  });
  const elements = new Elements(content, link, showBusy);
  const watch = new Watch(model, link, (status) => {
    absence.textContent = ABSENCE[status];
    content.disabled = status !== "live";
    if (content.disabled) root.prepend(absence);
    else absence.remove();
    if (content.disabled) elements.revert(tree);
    if (status === "gone") link.abandon("There is no kernel to draw this.");
    showBusy();
  });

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
  el.classList.add("dige-host");
  el.append(root, hidesRecords);
  watch.ask();
  loadVega(link).catch(() => {}); // Early, to be there when the first chart is. A chart reports a failure.
  const leave = () => link.send({ type: "bye" });
  const comeBack = () => watch.ask();
  addEventListener("pagehide", leave);
  addEventListener("pageshow", comeBack);
  return () => {
    removeEventListener("pagehide", leave);
    removeEventListener("pageshow", comeBack);
    watch.close();
    elements.close();
    link.close();
  };
}

export default { render };
