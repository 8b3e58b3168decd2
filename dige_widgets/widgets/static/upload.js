// A place to drop or choose files. They go to Python in chunks, of which a few are on their way at a time.

import { element } from "./link.js";

const [CHUNK, ON_THEIR_WAY] = [1_000_000, 4];

export function acceptFiles(zone, link) {
  const input = zone.querySelector("input");
  const report = zone.querySelector(".dige-upload");
  let busy = false;

  async function upload(files) {
    if (busy || !files.length || input.matches(":disabled")) return;
    busy = true;
    const message = { type: "upload", id: zone.dataset.id };
    const bar = element("progress", "");
    const cancel = element("button", "dige-button dige-small", "Cancel");
    let cancelled = false;
    cancel.onclick = () => (cancelled = true);
    Object.assign(bar, { max: files.reduce((sum, file) => sum + file.size, 1), value: 0 });
    report.replaceChildren(bar, cancel);
    try {
      await link.ask({ ...message, files: files.map(({ name, size }) => ({ name, size })) });
      const sent = [];
      for (const [index, file] of files.entries()) {
        for (let offset = 0; offset < file.size && !cancelled; offset += CHUNK) {
          const chunk = await file.slice(offset, offset + CHUNK).arrayBuffer();
          const size = chunk.byteLength;
          sent.push(link.ask({ ...message, index, offset }, [chunk]).then(() => (bar.value += size)));
          sent.at(-1).catch(() => {}); // It is reported where it is awaited.
          if (sent.length >= ON_THEIR_WAY) await sent.shift();
        }
      }
      await Promise.all(sent);
      await link.ask({ ...message, cancelled });
      report.replaceChildren();
    } catch (error) {
      const unread = error instanceof DOMException ? "The browser could not read that. Choose a file, not a folder." : "";
      report.replaceChildren(element("p", "dige-error", unread || error.message));
    }
    busy = false;
    input.value = "";
  }

  zone.querySelector(".dige-choose").addEventListener("click", () => input.click());
  input.addEventListener("change", () => upload([...input.files]));
  for (const type of ["dragenter", "dragover", "dragleave", "drop"]) {
    zone.addEventListener(type, (event) => {
      event.preventDefault();
      event.stopPropagation();
      zone.toggleAttribute("data-over", type === "dragenter" || type === "dragover");
      if (type === "drop") upload([...event.dataTransfer.files]);
    });
  }
}
