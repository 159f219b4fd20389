// Axes in an SVG: octaves across, as on an audiogram, and decibels up or down.

import { clamp, draw, rem } from "./dom.js";
import { shortHz, signed } from "./format.js";

const MARGIN_OCTAVES = 0.48;
const HALF_OCTAVES_HZ = [750, 1500, 3000, 6000];

export class Plot {
  #svg;
  #axes;
  #labelsOnTop;
  #box = { left: 0, right: 0, top: 0, bottom: 0 };
  #octaves = [-3, 3];
  #topDb = 0;
  #bottomDb = 1;
  #drawn = "";
  rem = 16;

  /** @param {SVGSVGElement} svg @param {boolean} labelsOnTop */
  constructor(svg, labelsOnTop) {
    this.#svg = svg;
    this.#axes = draw(svg, "g", { "aria-hidden": "true" });
    this.#labelsOnTop = labelsOnTop;
  }

  /** The frequencies at the left and the right edge. */
  get edgesHz() {
    const [low, high] = this.#octaves;
    return [1000 * 2 ** (low - MARGIN_OCTAVES), 1000 * 2 ** (high + MARGIN_OCTAVES)];
  }

  /** Take the SVG's size. That is slow, so it is not done for every change. */
  measure() {
    this.rem = rem();
    const { width, height } = this.#svg.getBoundingClientRect();
    const [above, below] = this.#labelsOnTop ? [1.8, 0.9] : [0.6, 1.5];
    const [left, top] = [2.3 * this.rem, above * this.rem];
    this.#box = { left, right: width - 1.5 * this.rem, top, bottom: height - below * this.rem };
  }

  /**
   * Draw the axes, unless they are the same.
   * @param {number[]} octaves  The first and the last, counted from 1 kHz.
   * @param {number} topDb
   * @param {number} bottomDb
   */
  layOut(octaves, topDb, bottomDb) {
    const wanted = JSON.stringify([this.#box, octaves, topDb, bottomDb]);
    if (wanted === this.#drawn) return;
    this.#drawn = wanted;
    const { left, right, top, bottom } = this.#box;
    [this.#octaves, this.#topDb, this.#bottomDb] = [octaves, topDb, bottomDb];

    this.#axes.replaceChildren();
    const labelY = this.#labelsOnTop ? top - 0.85 * this.rem : bottom + 0.9 * this.rem;
    const rule = (/** @type {string} */ kind, /** @type {string} */ d) =>
      draw(this.#axes, "path", { class: kind, d, "shape-rendering": "crispEdges" });
    for (const freqHz of HALF_OCTAVES_HZ) rule("minor", `M${this.x(freqHz)} ${top}V${bottom}`);
    for (let octave = octaves[0]; octave <= octaves[1]; octave++) {
      const freqHz = 1000 * 2 ** octave;
      const label = shortHz(freqHz) + (octave === octaves[1] ? " Hz" : "");
      rule("major", `M${this.x(freqHz)} ${top}V${bottom}`);
      const place = { x: this.x(freqHz), y: labelY, "text-anchor": "middle" };
      draw(this.#axes, "text", place, label.replace("k Hz", " kHz"));
    }
    const labelStepDb = Math.abs(this.y(10) - this.y(0)) < 1.15 * this.rem ? 20 : 10;
    for (let db = Math.min(topDb, bottomDb); db <= Math.max(topDb, bottomDb); db += 10) {
      rule(db === 0 ? "zero" : "major", `M${left} ${this.y(db)}H${right}`);
      const place = { x: left - 0.45 * this.rem, y: this.y(db), "text-anchor": "end" };
      if (db % labelStepDb === 0) draw(this.#axes, "text", place, signed(db));
    }
  }

  /** @param {number} freqHz */
  x(freqHz) {
    const [low, high] = this.edgesHz;
    const share = clamp(Math.log(freqHz / low) / Math.log(high / low), 0, 1);
    return this.#box.left + share * (this.#box.right - this.#box.left);
  }

  /** @param {number} db */
  y(db) {
    const share = clamp((db - this.#topDb) / (this.#bottomDb - this.#topDb), 0, 1);
    return this.#box.top + share * (this.#box.bottom - this.#box.top);
  }

  /** The frequency and the decibels at a place. @param {number} x @param {number} y */
  at(x, y) {
    const { left, right, top } = this.#box;
    const [low, high] = this.edgesHz;
    const freqHz = low * (high / low) ** ((x - left) / (right - left));
    return [freqHz, this.#topDb + (y - top) * this.dbPerPixel];
  }

  /** How many decibels a pixel downwards is. */
  get dbPerPixel() {
    return (this.#bottomDb - this.#topDb) / (this.#box.bottom - this.#box.top);
  }

  /** Whether a frequency is on the axis. @param {number} freqHz */
  shows(freqHz) {
    const [low, high] = this.edgesHz;
    return freqHz >= low && freqHz <= high;
  }

  /** A path through the points that are on the axis. @param {number[]} freqsHz @param {number[]} db */
  line(freqsHz, db) {
    const points = freqsHz.flatMap((freqHz, index) =>
      this.shows(freqHz) ? [`${this.x(freqHz).toFixed(1)} ${this.y(db[index]).toFixed(1)}`] : [],
    );
    return points.length ? `M${points.join("L")}` : "";
  }
}
