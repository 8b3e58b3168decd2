// One showing of a view, and its messages to and from Python.

const decoder = new TextDecoder();

export class Link {
  // `onMessage` gets every message from Python, and its content if it is a tree.
  constructor(model, onMessage) {
    this.model = model;
    this.client = Math.random().toString(36).slice(2);
    // How many events and requests were sent, the last event that a tree reflects, and that tree's number.
    this.events = this.requests = this.handled = this.seen = 0;
    this.waiting = new Map();
    // By a chart's id: the version that Python sends unasked, and its content.
    this.coming = new Map();
    this.listener = (message, buffers) => {
      if (message.type === "tree") return onMessage(message, this.read(message, buffers[0]));
      if (message.type === "roll call") return this.ping();
      onMessage(message);
      if (message.client === this.client || message.client === null) this.receive(message, buffers?.[0]);
    };
    model.on("msg:custom", this.listener);
  }

  read({ number, coming }, content) {
    for (const request of coming) {
      const chart = new Promise((resolve, reject) => this.waiting.set(request.request, { resolve, reject, message: request }));
      chart.catch(() => {}); // it is reported if the chart is shown
      this.coming.set(request.id, { version: request.version, chart });
    }
    const shown = JSON.parse(decoder.decode(content));
    this.seen = number;
    this.handled = shown.handled[this.client] ?? 0;
    this.working = shown.working;
    this.polls = shown.polls;
    return shown;
  }

  owed() {
    return !this.seen || this.working || this.handled < this.events || this.waiting.size > 0;
  }

  send(message, buffers) {
    try {
      this.model.send({ ...message, client: this.client }, undefined, buffers);
    } catch {
      // The kernel is gone, which the missing answer will show.
    }
  }

  // Says that this showing is here, and what it has. Python sends the tree if it has a newer one.
  ping() {
    this.send({ type: "hello", number: this.events, seen: this.seen, requests: this.requests });
  }

  // Returns the event's number, which comes back with the first tree that reflects it.
  event(id, value) {
    this.send({ type: "event", id, value, number: ++this.events });
    return this.events;
  }

  ask(message, buffers) {
    return new Promise((resolve, reject) => {
      this.waiting.set(++this.requests, { resolve, reject, message });
      this.send({ ...message, request: this.requests }, buffers);
    });
  }

  // The content of this version of a chart, if Python sends it unasked.
  announced({ id, version }) {
    const coming = this.coming.get(id);
    this.coming.delete(id);
    return coming?.version === version ? coming.chart : undefined;
  }

  receive(message, content) {
    if (message.type === "download") return saveFile(message.name, content);
    if (message.type === "here") return this.repeatLost(message);
    const request = this.waiting.get(message.request);
    this.waiting.delete(message.request);
    if (message.error) request?.reject(new Error(message.error));
    else request?.resolve(content);
  }

  // Messages keep their order. So a request from before the ping that Python is not working on was lost.
  // The same goes for a chart that was announced, whose number is negative.
  repeatLost({ requests, open }) {
    for (const [number, { resolve, reject, message }] of [...this.waiting]) {
      if (number > requests || open.includes(number)) continue;
      this.waiting.delete(number);
      if (message.type === "upload") reject(new Error("The connection to Python broke. Upload the file again."));
      else this.ask(message).then(resolve, reject);
    }
  }

  abandon(reason) {
    for (const request of this.waiting.values()) request.reject(new Error(reason));
    this.waiting.clear();
  }

  close() {
    this.model.off("msg:custom", this.listener);
    this.abandon("The widget was closed.");
    this.send({ type: "bye" });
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
