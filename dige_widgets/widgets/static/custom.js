// An element that a module of its own runs (`ui.custom` in Python). The module imports nothing, and its default
// export is a class:
//
//   constructor(host, python)   fills `host`, an empty element that nothing else touches
//   update({ props, selection, changed })
//                               after every redraw. `selection` is a Set of spot ids, and `changed` a Set of the
//                               names of the sources that are new since the last call. It may be async.
//   themeChanged(), close()     both optional
//
// `python.send(value)` calls the node's action. `python.fetch(name, ...args)` gives a promise of a source's bytes
// as a Uint8Array, or of undefined if the source has changed meanwhile, in which case another update follows.

import { element } from "./link.js";

const modules = new Map();

function loadModule(link, name) {
  if (!modules.has(name)) {
    const loading = link.ask({ type: "script", name }).then((content) => {
      return import(URL.createObjectURL(new Blob([content], { type: "text/javascript" })));
    });
    loading.catch(() => modules.delete(name));
    modules.set(name, loading);
  }
  return modules.get(name);
}

export class Custom {
  constructor(host, link, send) {
    Object.assign(this, { host, link, send, versions: {}, updates: 0 });
  }

  async fetch(name, ...args) {
    const { id } = this.host.dataset;
    const content = await this.link.ask({ type: "source", id, name, version: this.versions[name], arguments: args });
    // A copy, since typed arrays need their bytes aligned and a message's are not.
    return content && new Uint8Array(content.buffer ?? content, content.byteOffset, content.byteLength).slice();
  }

  async update(selection) {
    this.updates++;
    this.host.setAttribute("aria-busy", "true");
    try {
      const { default: Element } = await loadModule(this.link, this.host.dataset.script);
      if (this.closed) return;
      if (!this.element) {
        this.host.replaceChildren();
        this.versions = {};
        this.element = new Element(this.host, { send: this.send, fetch: this.fetch.bind(this) });
      }
      const versions = JSON.parse(this.host.dataset.versions ?? "{}");
      const changed = new Set(Object.keys(versions).filter((name) => versions[name] !== this.versions[name]));
      this.versions = versions;
      await this.element.update({ props: JSON.parse(this.host.dataset.props), selection, changed });
    } catch (error) {
      this.release();
      this.host.replaceChildren(element("p", "dige-hint dige-no-chart", error.message));
    } finally {
      this.host.setAttribute("aria-busy", --this.updates > 0);
    }
  }

  themeChanged() {
    this.element?.themeChanged?.();
  }

  release() {
    this.element?.close?.();
    this.element = null;
  }

  close() {
    this.closed = true;
    this.release();
  }
}
