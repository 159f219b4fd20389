// Entering an audiogram: both ears' charts and cells, the selected point, and undo.

import { AUDIOMETRIC_HZ, Audiogram } from "./audiogram.js";
import { Cells } from "./cells.js";
import { find, onClick, setText } from "./dom.js";

/** @import {Link} from "./link.js" */
/** @import {Ear, State, Threshold} from "./protocol.js" */

/** @type {Ear[]} */
export const EARS = ["left", "right"];

export class Editor {
  ears = EARS.map((ear) => ({
    ear,
    audiogram: new Audiogram(
      find(`#${ear}-ear .audiogram`, SVGSVGElement),
      ear,
      (freqHz, threshold, gesture) => this.#edit(ear, freqHz, threshold, gesture),
      (freqHz) => this.#select({ ear, freqHz }),
    ),
    cells: new Cells(find(`#${ear}-ear .cells`, HTMLElement), ear, (freqHz, text) =>
      this.#send([ear], freqHz, text, null),
    ),
  }));
  #link;
  #bothEars = find("#both-ears", HTMLInputElement);
  /** Those with a cell. One stays when it is emptied. */
  #freqsHz = new Set(AUDIOMETRIC_HZ);
  /** @type {{ear: Ear, freqHz: number} | undefined} */
  #selected;
  #unanswered = 0;
  /** Whether the charts show an edit that the studio may not have made yet. */
  #chartsAhead = false;
  #shown = "";

  /** @param {Link} link */
  constructor(link) {
    this.#link = link;
    onClick("#new", () => {
      link.request({ type: "new audiogram" });
      this.#type(true);
    });
    onClick("#type", () => this.#type(!document.querySelector(".typing")));
    for (const type of ["undo", "redo"]) onClick(`#${type}`, () => link.request({ type }));
    onClick("#no-response", () => {
      const { ear, freqHz = 0 } = this.#selected ?? {};
      this.ears.find((it) => it.ear === ear)?.audiogram.toggleResponse(freqHz);
    });
    onClick("#remove", () => {
      if (this.#selected) this.#edit(this.#selected.ear, this.#selected.freqHz, null);
    });
    const other = find("#other-hz", HTMLInputElement);
    other.addEventListener("change", () => {
      if (!other.value || !other.reportValidity()) return;
      const freqHz = other.valueAsNumber;
      other.value = "";
      this.#freqsHz.add(freqHz);
      this.#showCells();
      this.ears.at(-1)?.cells.focus(freqHz);
    });
    addEventListener("keydown", (event) => {
      const key = (event.ctrlKey || event.metaKey) && event.key.toLowerCase();
      if (key !== "z" && key !== "y") return;
      if (document.querySelector("#aid[hidden], [data-typing], #other-hz:focus")) return;
      event.preventDefault();
      link.request({ type: key === "y" || event.shiftKey ? "redo" : "undo" });
    });
  }

  /** @param {State} state */
  show({ ears, settings, can_undo, can_redo }) {
    find("#undo", HTMLButtonElement).disabled = !can_undo;
    find("#redo", HTMLButtonElement).disabled = !can_redo;
    const [left, right] = EARS.map((ear) => String(ears[ear].points));
    const shown = [settings.audiogram, left, right].join(" ");
    if (shown !== this.#shown && !this.#unanswered) {
      // It was chosen, undone, or changed in another tab. Nobody has asked to make its ears alike.
      if (left !== right) this.#bothEars.checked = false;
      for (const { audiogram } of this.ears) audiogram.answered.clear();
      this.#freqsHz = new Set(AUDIOMETRIC_HZ);
    }
    this.#shown = shown;
    if (this.#link.busy && this.#chartsAhead) return;
    this.#chartsAhead = false;
    for (const { ear, audiogram } of this.ears) audiogram.show(ears[ear].points);
    this.#select(this.#selected);
    if (!this.#link.busy) this.#showCells();
  }

  #showCells() {
    for (const { audiogram } of this.ears) {
      for (const freqHz of audiogram.thresholds.keys()) this.#freqsHz.add(freqHz);
    }
    const freqsHz = [...this.#freqsHz].sort((a, b) => a - b);
    for (const { audiogram, cells } of this.ears) cells.show(freqsHz, audiogram.thresholds);
  }

  /** @param {boolean} on */
  #type(on) {
    find("#aid", HTMLElement).classList.toggle("typing", on);
    find("#type", HTMLElement).ariaPressed = String(on);
    if (on) this.ears.at(-1)?.cells.focus(AUDIOMETRIC_HZ[0]);
  }

  /** @param {{ear: Ear, freqHz: number} | undefined} point */
  #select(point) {
    const audiogram = this.ears.find(({ ear }) => ear === point?.ear)?.audiogram;
    const threshold = point && audiogram?.thresholds.get(point.freqHz);
    this.#selected = threshold === undefined ? undefined : point;
    setText("#selected", this.#selected ? `${point?.freqHz} Hz, ${point?.ear} ear` : "");
    find("#no-response", HTMLElement).ariaPressed = String(threshold === "NR");
    for (const id of ["#no-response", "#remove"]) {
      find(id, HTMLButtonElement).disabled = !this.#selected;
    }
  }

  /**
   * @param {Ear} edited
   * @param {number} freqHz
   * @param {Threshold | null} threshold
   * @param {number | null} gesture
   */
  #edit(edited, freqHz, threshold, gesture = null) {
    const following = this.ears.filter(({ ear }) => ear === edited || this.#bothEars.checked);
    for (const { audiogram } of following) audiogram.edit(freqHz, threshold);
    this.#chartsAhead = true;
    const ears = following.map(({ ear }) => ear);
    this.#send(ears, freqHz, threshold, gesture);
  }

  /**
   * @param {Ear[]} ears
   * @param {number} freq_hz
   * @param {number | string | null} level_db_hl
   * @param {number | null} gesture
   */
  async #send(ears, freq_hz, level_db_hl, gesture) {
    this.#unanswered++;
    const message = { type: "point", ears, freq_hz, level_db_hl, gesture };
    await this.#link.request(message, gesture === null ? "" : `drag ${gesture}`);
    this.#unanswered--;
  }
}
