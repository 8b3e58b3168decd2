// One showing of a view, and its messages to and from Python.

const decoder = new TextDecoder();

export class Link {
  constructor(model, onTree) {
    this.model = model;
    this.client = Math.random().toString(36).slice(2);
    this.events = 0;
    this.requests = 0;
    this.waiting = new Map();
    this.listener = (message, buffers) => {
      if (message.type === "tree") onTree(JSON.parse(decoder.decode(buffers[0])));
      else if (message.client === this.client) this.receive(message, buffers?.[0]);
    };
    model.on("msg:custom", this.listener);
  }

  send(message, buffers) {
    this.model.send({ ...message, client: this.client }, undefined, buffers);
  }

  // Returns the event's number, which comes back with the first tree that reflects it.
  event(id, value) {
    this.send({ type: "event", id, value, number: ++this.events });
    return this.events;
  }

  ask(message, buffers) {
    return new Promise((resolve, reject) => {
      this.waiting.set(++this.requests, { resolve, reject });
      this.send({ ...message, request: this.requests }, buffers);
    });
  }

  async askJson(message) {
    const content = await this.ask(message);
    return content && JSON.parse(decoder.decode(content));
  }

  receive(message, content) {
    if (message.type === "download") return saveFile(message.name, content);
    const request = this.waiting.get(message.request);
    this.waiting.delete(message.request);
    if (message.error) request?.reject(new Error(message.error));
    else request?.resolve(content);
  }

  close() {
    this.model.off("msg:custom", this.listener);
    for (const request of this.waiting.values()) request.reject(new Error("The widget was closed."));
    try {
      this.send({ type: "bye" });
    } catch {
      // The kernel is gone.
    }
  }
}

function saveFile(name, content) {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function element(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}
