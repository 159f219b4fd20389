// Recordings and audiograms that are opened, or dropped on the page.

import { find, onClick, setText } from "./dom.js";
import { showProblem, showWaiting } from "./notices.js";

const AUDIOGRAM = /\.(csv|tsv|txt|json|xml|zip|xlsx?)$/i;

/** @param {number} maxBytes */
export function acceptFiles(maxBytes) {
  const limit = `${maxBytes / 1e6} MB`;
  setText("#drop-limit", `of up to ${limit}`);

  /** @param {string} kind @param {File} file */
  async function upload(kind, file) {
    if (file.size > maxBytes) {
      showProblem(`${file.name} is over the limit of ${limit}. Name it on the command line`);
      return;
    }
    showProblem("");
    showWaiting("upload", `Reading ${file.name}…`);
    try {
      const query = new URLSearchParams({ name: file.name });
      const response = await fetch(`upload/${kind}?${query}`, { method: "POST", body: file });
      if (!response.ok) showProblem((await response.json()).message);
    } catch {
      showProblem(`${file.name} could not be sent. Is it a file, and is the studio running?`);
    }
    showWaiting("upload", "");
  }

  for (const kind of ["sound", "audiogram"]) {
    const input = find(`#${kind}-file`, HTMLInputElement);
    find(`#open-${kind}`, HTMLElement).title = `Or drop it on the page. Up to ${limit}`;
    onClick(`#open-${kind}`, () => input.click());
    input.addEventListener("change", () => {
      for (const file of input.files ?? []) upload(kind, file);
      input.value = "";
    });
  }

  const overlay = find("#drop", HTMLElement);
  addEventListener("dragover", (event) => {
    event.preventDefault();
    overlay.hidden = !event.dataTransfer?.types.includes("Files");
  });
  addEventListener("dragleave", (event) => {
    overlay.hidden ||= !event.relatedTarget;
  });
  addEventListener("drop", async (event) => {
    event.preventDefault();
    overlay.hidden = true;
    for (const file of [...(event.dataTransfer?.files ?? [])]) {
      await upload(AUDIOGRAM.test(file.name) ? "audiogram" : "sound", file);
    }
  });
}
