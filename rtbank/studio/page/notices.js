// What the page says when something is wrong, or takes a while.

import { find, onClick, setText } from "./dom.js";

const waits = { link: "", upload: "", request: "" };
const problem = find("#problem", HTMLElement);
onClick("#problem button", () => showProblem(""));

/** An empty message clears the last one. @param {string} message */
export function showProblem(message) {
  problem.hidden = !message;
  setText("#problem p", message);
}

/**
 * Dim the views behind a message, for as long as any cause has one.
 * @param {keyof waits} cause
 * @param {string} message
 */
export function showWaiting(cause, message) {
  waits[cause] = message;
  const shown = Object.values(waits).find(Boolean) ?? "";
  find("main", HTMLElement).ariaBusy = String(Boolean(shown));
  find("#waiting", HTMLElement).hidden = !shown;
  setText("#waiting", shown);
}
