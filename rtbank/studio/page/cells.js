// One ear's thresholds as text, with a cell for each frequency. The studio reads what is typed.

import { add, syncChildren } from "./dom.js";

/** @import {Ear, Threshold} from "./protocol.js" */

export class Cells {
  #element;
  #ear;
  #onType;
  /** @type {Map<number, HTMLLabelElement>} */
  #labels = new Map();

  /**
   * @param {HTMLElement} element
   * @param {Ear} ear
   * @param {(freqHz: number, text: string | null) => void} onType
   */
  constructor(element, ear, onType) {
    this.#element = element;
    this.#ear = ear;
    this.#onType = onType;
  }

  /** @param {number[]} freqsHz @param {Map<number, Threshold>} thresholds */
  show(freqsHz, thresholds) {
    syncChildren(this.#element, this.#labels, freqsHz, (freqHz) => this.#make(freqHz));
    for (const [freqHz, { control }] of this.#labels) {
      if (!(control instanceof HTMLInputElement) || "typing" in control.dataset) continue;
      const text = String(thresholds.get(freqHz) ?? "");
      if (control.value !== text) control.value = text;
    }
  }

  /** @param {number} freqHz */
  focus(freqHz) {
    this.#labels.get(freqHz)?.control?.focus();
  }

  /** @param {number} freqHz */
  #make(freqHz) {
    const label = add(this.#element, "label", freqHz < 1000 ? `${freqHz}` : `${freqHz / 1000}k`);
    const input = add(label, "input");
    input.ariaLabel = `${this.#ear === "left" ? "Left" : "Right"} ear, dB HL at ${freqHz} Hz`;
    input.autocomplete = "off";
    input.maxLength = 20;
    input.addEventListener("focus", () => input.select());
    input.addEventListener("input", () => input.toggleAttribute("data-typing", true));
    const enter = () => {
      if (!("typing" in input.dataset)) return;
      input.toggleAttribute("data-typing", false);
      this.#onType(freqHz, input.value.trim() || null);
    };
    input.addEventListener("blur", enter);
    input.addEventListener("keydown", ({ key }) => {
      if (key !== "Enter") return;
      enter();
      label.nextElementSibling?.querySelector("input")?.focus();
    });
    return label;
  }
}
