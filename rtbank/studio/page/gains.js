// One ear's gain: the prescription's targets as lines, and what each band has now as a bar.

import { draw } from "./dom.js";
import { Plot } from "./plot.js";

/** @import {Target} from "./protocol.js" */

const HALF_BAR_OCTAVES = 0.125;

export class Gains {
  plot;
  #present;
  #targets;

  /** @param {SVGSVGElement} svg */
  constructor(svg) {
    this.plot = new Plot(svg, false);
    this.#present = draw(svg, "path", { class: "present" });
    this.#targets = draw(svg, "g");
  }

  /** @param {number[]} octaves @param {number} topDb @param {number[]} freqsHz @param {Target[]} targets */
  show(octaves, topDb, freqsHz, targets) {
    const plot = this.plot;
    plot.layOut(octaves, topDb, -10);
    this.#targets.replaceChildren();
    for (const { gains_db } of targets) {
      draw(this.#targets, "path", { class: "target", d: plot.line(freqsHz, gains_db) });
    }
    // From the lowest line up, each label clear of the one before.
    const last = freqsHz.findLastIndex((freqHz) => plot.shows(freqHz));
    let y = Infinity;
    for (const { level_db_spl, gains_db } of targets.toReversed()) {
      y = Math.min(plot.y(gains_db[last]), y - 0.9 * plot.rem);
      const place = { x: plot.x(Infinity) + 0.3 * plot.rem, y };
      if (level_db_spl !== null) draw(this.#targets, "text", place, String(level_db_spl));
    }
  }

  /** @param {number[]} centersHz @param {number[]} gainsDb */
  draw(centersHz, gainsDb) {
    const plot = this.plot;
    const bars = centersHz.map((centerHz, band) => {
      const [left, right] = [-1, 1].map((side) =>
        plot.x(centerHz * 2 ** (side * HALF_BAR_OCTAVES)),
      );
      const bar = `M${left} ${plot.y(0)}V${plot.y(gainsDb[band])}H${right}V${plot.y(0)}Z`;
      return plot.shows(centerHz) ? bar : "";
    });
    this.#present.setAttribute("d", bars.join(""));
  }
}
