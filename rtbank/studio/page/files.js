// Recordings, audiograms and gain tables that are opened, or dropped on the page.

import { find, onClick, setText } from "./dom.js";
import { ask, showProblem, showWaiting } from "./notices.js";

const TABLE = /\.(csv|tsv|txt|json|xml|zip|xlsx?|ods|docx?)$/i;

/** @param {number} maxBytes */
export function acceptFiles(maxBytes) {
  const limit = `${maxBytes / 1e6} MB`;
  setText("#drop-limit", `of up to ${limit}`);

  /** @param {string} kind @param {File} file @param {{listener?: string}} choice */
  async function upload(kind, file, choice = {}) {
    if (file.size > maxBytes) {
      showProblem(`${file.name} is over the limit of ${limit}. Name it on the command line`);
      return;
    }
    showWaiting("upload", `Reading ${file.name}…`);
    const query = new URLSearchParams({ name: file.name, ...choice });
    const { message, listeners } = await fetch(`upload/${kind}?${query}`, {
      method: "POST",
      body: file,
    })
      .then((response) => response.json())
      .catch(() => ({
        message: `${file.name} could not be sent. Is it a file, and is the studio running?`,
      }));
    showWaiting("upload", "");
    if (listeners) {
      const listener = await chooseListener(file.name, listeners);
      if (listener !== null) await upload(kind, file, { listener });
    } else if (message) showProblem(message);
  }

  for (const kind of ["sound", "audiogram", "gains"]) {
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
      if (file.name.endsWith(".toml")) showProblem(`${file.name} is a set-up, for rtbank run`);
      else await upload(TABLE.test(file.name) ? "audiogram" : "sound", file);
    }
  });
}

/** @param {string} fileName @param {string[]} listeners */
async function chooseListener(fileName, listeners) {
  const menu = find("#listener", HTMLSelectElement);
  menu.replaceChildren();
  for (const listener of listeners) menu.add(new Option(listener || "No id", listener));
  setText("#listeners p", `${fileName} has audiograms of ${listeners.length} people.`);
  return (await ask("#listeners")) ? menu.value : null;
}
