// Tells whether Python is there. JupyterLab announces a restart or a lost connection; anywhere else it shows only
// in a missing answer. So Python is asked for a sign of life whenever it owes something, but never while the view
// is idle, which would keep a JupyterHub from stopping unused kernels.

const TICK = 125;
// In ticks, not by the clock, so that a pause of the browser's own is not blamed on Python.
const [ASK_AFTER, SILENT_AFTER, IDLE_POLL] = [4, 24, 8];
const ENDED = ["restarting", "autorestarting", "starting", "terminating", "dead"];

export class Watch {
  // `onChange` gets "live", "silent" (no answer so far) or "gone" (there will be none).
  constructor(model, link, onChange) {
    Object.assign(this, { model, link, onChange, status: "live", quiet: 0, asked: false });
    this.kernel = model.widget_manager?.kernel;
    this.signals = [
      [this.kernel?.statusChanged, (_, status) => ENDED.includes(status) && this.set("gone")],
      [this.kernel?.disposed, () => this.set("gone")],
      [this.kernel?.connectionStatusChanged, (_, status) => this.connectionChanged(status)],
    ];
    for (const [signal, slot] of this.signals) signal?.connect(slot);
    this.timer = setInterval(() => this.tick(), TICK);
  }

  set(status) {
    if (status === this.status) return;
    this.status = status;
    this.onChange(status);
  }

  connectionChanged(status) {
    if (status === "connected") this.ask();
    else if (this.status === "live") this.set("silent");
  }

  ask() {
    this.asked = true;
    this.link.ping();
  }

  // Any message at all is a sign of life.
  heard() {
    this.quiet = 0;
    this.asked = false;
    this.set("live");
  }

  tick() {
    const { link } = this;
    if (this.status === "gone") return;
    // A widget state that was saved in the notebook is shown with no kernel at all.
    if (this.model.widget_manager?.kernel === null) return this.set("gone");
    const owed = this.asked || link.owed();
    if (!owed && !link.polls) return void (this.quiet = 0);
    this.quiet++;
    const patience = !link.polls ? ASK_AFTER : owed ? 1 : IDLE_POLL;
    if (!this.asked && this.quiet >= patience) this.ask();
    if (this.quiet >= patience + SILENT_AFTER) this.set("silent");
    // The question itself may have been lost.
    if (this.quiet % (5 * SILENT_AFTER) === 0) this.ask();
  }

  close() {
    clearInterval(this.timer);
    for (const [signal, slot] of this.signals) signal?.disconnect(slot);
  }
}
