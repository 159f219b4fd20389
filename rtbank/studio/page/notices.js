// What the page says when something is wrong, or takes a while.

import { add, find, setText, syncChildren } from "./dom.js";

/** @import {State} from "./protocol.js" */

const waits = { link: "", upload: "", download: "", request: "" };
const problems = find("#problems", HTMLElement);
/** @type {Map<number, Element>} */
const notes = new Map();

/** This tab's own. It stays until it is dismissed. @param {string} message */
export function showProblem(message) {
  for (const row of problems.children) {
    if (row.firstChild?.textContent === message) row.remove();
  }
  const row = notice(() => row.remove());
  setText(find("p", Element, row), message);
  problems.prepend(row);
}

/** The studio's, which all tabs show. @param {State} state @param {(number: number) => void} dismiss */
export function showNotes({ notes: texts, note_numbers }, dismiss) {
  const newestFirst = note_numbers.toReversed();
  syncChildren(find("#notes", Element), notes, newestFirst, (key) => notice(() => dismiss(key)));
  for (const [number, row] of notes) {
    setText(find("p", Element, row), texts[note_numbers.indexOf(number)]);
  }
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

/** Open a dialog. @param {string} selector @returns {Promise<string>} The value of its button. */
export function ask(selector) {
  const dialog = find(selector, HTMLDialogElement);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((answer) => {
    dialog.addEventListener("close", () => answer(dialog.returnValue), { once: true });
  });
}

/** @param {() => void} dismiss */
function notice(dismiss) {
  const row = document.createElement("div");
  add(row, "p");
  add(row, "button", "Dismiss").addEventListener("click", dismiss);
  return row;
}
