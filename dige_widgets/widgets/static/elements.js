// Keeps the elements like the tree that Python sends, and changes only what differs, so that focus, scrolling
// and half-typed text survive a redraw. Text is only ever set as text.

import { Chart } from "./chart.js";
import { Custom } from "./custom.js";
import { keepPlace } from "./place.js";
import { acceptFiles } from "./upload.js";

const TYPING_PAUSE = 200;
const keyOf = (node) => (typeof node === "string" ? "" : `${node.tag} ${node.id || (node.attributes.class ?? "")}`);

// The clipboard's own interface exists only on https and localhost, and many hubs have neither.
function copy(button) {
  const field = Object.assign(document.createElement("textarea"), { value: button.dataset.copy });
  button.after(field);
  field.select();
  const done = document.execCommand("copy");
  field.remove();
  button.focus();
  const label = button.textContent;
  button.textContent = done ? "Copied" : "Select the text to copy it";
  setTimeout(() => (button.textContent = label), 1500);
}

export class Elements {
  // `root` is a fieldset, which is disabled while Python does not answer. `onEvent` hears of each event sent.
  constructor(root, link, onEvent) {
    Object.assign(this, { root, link, onEvent });
    this.charts = new Map();
    this.customs = new Map();
    this.selection = new Set();
  }

  update({ tree, selection }) {
    this.selection = new Set(selection);
    keepPlace(this.root, () => this.fill(this.root, tree));
    for (const [figure, chart] of this.charts) {
      if (!this.root.contains(figure)) {
        chart.close();
        this.charts.delete(figure);
        continue;
      }
      if (chart.version !== figure.node.attributes["data-version"]) chart.update(figure.node.attributes["data-version"]);
      chart.select(this.selection);
    }
    for (const [host, custom] of this.customs) {
      if (this.root.contains(host)) {
        custom.update(this.selection);
      } else {
        custom.close();
        this.customs.delete(host);
      }
    }
  }

  fill(parent, nodes) {
    const spare = new Map();
    for (const child of parent.childNodes) {
      const key = child.node ? keyOf(child.node) : "";
      (spare.get(key) ?? spare.set(key, []).get(key)).push(child);
    }
    const wanted = nodes.map((node) => this.patch(spare.get(keyOf(node))?.shift(), node));
    for (const unused of spare.values()) for (const child of unused) child.remove();
    let next = parent.firstChild;
    for (const child of wanted) {
      if (child === next) next = next.nextSibling;
      else parent.insertBefore(child, next);
    }
  }

  patch(old, node) {
    if (typeof node === "string") {
      if (old && old.data !== node) old.data = node;
      return old ?? document.createTextNode(node);
    }
    const target = old ?? document.createElement(node.tag);
    const before = target.node?.attributes ?? {};
    const control = ["input", "select"].includes(node.tag);
    for (const name of Object.keys({ ...before, ...node.attributes })) {
      const value = node.attributes[name];
      if (value === before[name] || (control && ["value", "checked"].includes(name))) continue;
      if (value === undefined || value === false) target.removeAttribute(name);
      else target.setAttribute(name, value === true ? "" : value);
    }
    target.node = node;
    const fillsItself = ["dige-plot", "dige-upload"].includes(node.attributes.class) || node.attributes["data-script"];
    if (!fillsItself) this.fill(target, node.children);
    const ahead = !this.root.disabled && (target.typing || target.sent > this.link.handled);
    if (control && node.id && !ahead) {
      if (target.type === "checkbox") target.checked = node.attributes.checked;
      else if (target.value !== node.attributes.value) target.value = node.attributes.value;
    }
    if (!old && node.id) this.connect(target, node);
    return target;
  }

  connect(target, { tag, id, attributes }) {
    target.dataset.id = id;
    const send = (value) => {
      target.typing = false;
      if (this.root.disabled) return;
      target.sent = this.link.event(id, value);
      this.onEvent();
    };
    const adding = (event) => event.shiftKey || event.ctrlKey || event.metaKey;
    if (attributes["data-copy"] !== undefined) {
      target.onclick = () => copy(target);
    } else if (tag === "button") {
      target.onclick = () => {
        // The tabs stay in view while the page scrolls, so another one would open scrolled past its start.
        const explorer = attributes.role === "tab" && target.closest(".dige-explorer");
        if (explorer && target.closest(".dige-head").getBoundingClientRect().top > explorer.getBoundingClientRect().top + 1) {
          explorer.scrollIntoView({ block: "start" });
        }
        send();
      };
    } else if (tag === "tr") {
      target.onclick = (event) => send(adding(event));
      target.onkeydown = (event) => ["Enter", " "].includes(event.key) && (event.preventDefault(), send(event.key === " "));
    } else if (tag === "figure") {
      this.charts.set(target, new Chart(target, this.link, send));
    } else if (attributes["data-script"]) {
      this.customs.set(target, new Custom(target, this.link, send));
    } else if (attributes.class === "dige-drop") {
      acceptFiles(target, this.link);
    } else if (attributes.type === "checkbox") {
      target.onchange = () => send(target.checked);
    } else if (tag === "select") {
      target.onchange = () => send(target.value);
    } else if (tag === "input") {
      target.onchange = () => send(target.value);
      target.onblur = () => (target.typing = false);
      target.oninput = () => {
        target.typing = true;
        clearTimeout(target.timer);
        if (attributes.type === "search") target.timer = setTimeout(target.onchange, TYPING_PAUSE);
      };
    }
  }

  // Sets every control back to what Python last confirmed, so that none names what the results do not show.
  revert(tree) {
    this.fill(this.root, tree);
  }

  redrawCharts() {
    for (const chart of this.charts.values()) chart.update(chart.version);
    for (const custom of this.customs.values()) custom.themeChanged();
  }

  close() {
    for (const part of [...this.charts.values(), ...this.customs.values()]) part.close();
  }
}
