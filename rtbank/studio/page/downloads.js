// The Save menu. The studio makes each file, except the analyser's picture.

import { find } from "./dom.js";
import { showProblem, showWaiting } from "./notices.js";

const KEPT_MS = 60_000;

/** @param {() => Promise<Blob>} picture */
export function connectDownloads(picture) {
  const menu = find("#downloads", HTMLElement);
  for (const button of menu.querySelectorAll("button")) {
    button.addEventListener("click", async () => {
      const name = button.value;
      menu.hidePopover();
      showWaiting("download", `Making ${name}…`);
      try {
        save(name, await (name === "analyser.png" ? picture() : fetched(name)));
      } catch (error) {
        showProblem(`${name} was not saved: ${error instanceof Error ? error.message : error}`);
      }
      showWaiting("download", "");
    });
  }
}

/** @param {string} name */
async function fetched(name) {
  const response = await fetch(`download/${name}`);
  if (!response.ok) throw new Error((await response.json()).message);
  return response.blob();
}

/** @param {string} name @param {Blob} content */
function save(name, content) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(content);
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), KEPT_MS);
}
