// The hearing aid's view: both ears' charts, and a line that says what is being heard.

import { BEST_DB_HL, WORST_DB_HL } from "./audiogram.js";
import { find, setText } from "./dom.js";
import { EARS, Editor } from "./editor.js";
import { Gains } from "./gains.js";

/** @import {Link} from "./link.js" */
/** @import {Reading, State} from "./protocol.js" */

export class Aid {
  #editor;
  #ears;
  /** @type {State | undefined} */
  #state;
  /** @type {Reading | undefined} */
  #reading;
  #limitedSamples = Infinity;

  /** @param {Link} link */
  constructor(link) {
    this.#editor = new Editor(link);
    this.#ears = this.#editor.ears.map(({ ear, audiogram }) => ({
      ear,
      audiogram,
      gains: new Gains(find(`#${ear}-ear .gain`, SVGSVGElement)),
    }));
    const observer = new ResizeObserver(() => {
      for (const { audiogram, gains } of this.#ears) {
        audiogram.plot.measure();
        gains.plot.measure();
      }
      this.#layOut();
    });
    for (const chart of document.querySelectorAll(".chart")) observer.observe(chart);
  }

  /** @param {State} state */
  show(state) {
    const { ears, settings } = state;
    this.#state = state;
    this.#editor.show(state);
    find("#aid", HTMLElement).classList.toggle("with-aid", settings.hear === "aided");
    for (const ear of EARS) {
      const { points, targets } = ears[ear];
      find(`#${ear}-ear`, HTMLElement).classList.toggle("untested", !points.length);
      const levels = targets.length > 1 ? ", for 50, 65 and 80 dB SPL in" : "";
      setText(`#${ear}-ear h3 span`, `dB${levels}`);
    }
    this.#layOut();
  }

  /** @param {Reading} reading */
  take(reading) {
    this.#reading = reading;
  }

  draw() {
    if (!this.#state || !this.#reading) return;
    const centersHz = this.#state.aid_centers_hz;
    for (const { ear, audiogram, gains } of this.#ears) {
      const now = this.#reading.ears[ear];
      if (now.gains_db.length !== centersHz.length) return; // it is of the source before
      audiogram.draw(centersHz, now);
      gains.draw(centersHz, now.gains_db);
    }
  }

  tell() {
    if (!this.#state || !this.#reading) return;
    const { settings } = this.#state;
    const { turned_down_db } = this.#reading;
    const aided = settings.through_loss
      ? "What this listener hears with the aid"
      : "What the aid puts out";
    const heard = { original: "The sound as it is", loss: "What this listener hears unaided" };
    const limiting = this.#reading.limited_samples > this.#limitedSamples;
    this.#limitedSamples = this.#reading.limited_samples;
    const parts = [
      heard[/** @type {keyof heard} */ (settings.hear)] ?? aided,
      turned_down_db ? `, turned down ${turned_down_db} dB for safety.` : ".",
      settings.sound ? (limiting ? " Limiting." : "") : " Press Play.",
    ];
    setText("#hearing", parts.join(""));
    find("#hearing", HTMLElement).classList.toggle("warning", turned_down_db > 0);
  }

  /** Both ears get the same axes: 125 Hz to 8 kHz, or as far as the thresholds go. */
  #layOut() {
    if (!this.#state) return;
    const { ears, target_hz } = this.#state;
    const tested = EARS.flatMap((ear) =>
      ears[ear].points.map(([freqHz]) => Math.log2(freqHz / 1000)),
    );
    const octaves = [
      Math.floor(Math.min(-3, ...tested) + 0.3),
      Math.ceil(Math.max(3, ...tested) - 0.3),
    ];
    const levelsDb = EARS.flatMap((ear) => ears[ear].points.map(([, db]) => Number(db) || 0));
    const rangeDb = [
      10 * Math.floor(Math.min(BEST_DB_HL, ...levelsDb) / 10),
      10 * Math.ceil(Math.max(WORST_DB_HL, ...levelsDb) / 10),
    ];
    const gainsDb = EARS.flatMap((ear) => ears[ear].targets.flatMap(({ gains_db }) => gains_db));
    const topDb = 20 * Math.ceil(Math.max(40, ...gainsDb) / 20);
    for (const { ear, audiogram, gains } of this.#ears) {
      audiogram.layOut(octaves, rangeDb);
      gains.show(octaves, topDb, target_hz, ears[ear].targets);
    }
    this.draw();
  }
}
