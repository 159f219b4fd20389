// The analyser's view: it keeps the history, and brings the picture and the readouts together.

import { Bands } from "./bands.js";
import { find, onClick, setText } from "./dom.js";
import { level, shortHz, spelled } from "./format.js";
import { showMetrics } from "./metrics.js";
import { Spectrogram } from "./spectrogram.js";
import { Spectrum } from "./spectrum.js";

/** @import {Link} from "./link.js" */
/** @import {Reading, State} from "./protocol.js" */

export class Analyser {
  #canvas = find("#spectrum canvas", HTMLCanvasElement);
  #spectrum = new Spectrum(this.#canvas);
  #spectrogram = new Spectrogram(1);
  #bands;
  #frozen = false;
  /** @type {State | undefined} */
  #state;
  /** @type {Reading | undefined} */
  #reading;

  /** @param {Link} link @param {() => void} redraw */
  constructor(link, redraw) {
    this.#bands = new Bands(link, () => {
      this.#readOut();
      redraw();
    });
    onClick("#unmerge", () => link.request({ type: "split", band: null }));
    onClick("#restart", () => link.request({ type: "restart" }));
    onClick("#hold", () => this.#freeze(!this.#frozen));
    new ResizeObserver(() => {
      this.#spectrum.resize();
      const { left, top } = this.#spectrum.box;
      this.#bands.element.style.inset = `${top}px 0 ${top}px ${left}px`;
      this.draw();
    }).observe(this.#canvas);
  }

  /** @param {State} state */
  show(state) {
    const { bands, centers_hz, settings } = state;
    const meaning = (/** @type {State | undefined} */ it) =>
      JSON.stringify([it?.bands, it?.unit, it?.settings.weighting]);
    if (meaning(state) !== meaning(this.#state)) this.#freeze(false);
    if (String([centers_hz, state.unit]) !== String([this.#state?.centers_hz, this.#state?.unit])) {
      this.#spectrogram = new Spectrogram(centers_hz.length);
      this.#reading = undefined;
    }
    this.#state = state;
    this.#bands.show(state);
    find("#unmerge", HTMLButtonElement).disabled = bands.length === centers_hz.length;
    const solo = typeof settings.solo === "number" && spelled(bands[settings.solo].label);
    const next = settings.sound ? "Click it again to hear every band." : "Press Play to hear it.";
    const usual = "Drag across bands to merge them. Click to solo, double-click to split.";
    setText("#band-hint", solo ? `Solo: ${solo}. ${next}` : usual);
  }

  /** @param {Reading} reading */
  take(reading) {
    if (this.#frozen) return;
    this.#reading = reading;
    this.#spectrogram.add(reading.levels_db, reading.time_s);
  }

  recolour() {
    this.#spectrogram.recolour();
  }

  draw() {
    if (!this.#state || !this.#reading || !this.#canvas.width) return;
    this.#spectrum.paint(this.#state, this.#reading, this.#spectrogram, this.#cursorAgoS);
  }

  /** The figures, which are changed slowly enough to be read. */
  tell() {
    if (!this.#state || !this.#reading) return;
    showMetrics(this.#state, this.#reading);
    this.#bands.describe(this.#reading, this.#state.unit);
    this.#readOut();
  }

  get #cursorAgoS() {
    const y = this.#bands.pointerY;
    return y === null ? null : this.#spectrum.agoS(y - this.#canvas.getBoundingClientRect().top);
  }

  /** @param {boolean} frozen */
  #freeze(frozen) {
    if (this.#frozen && !frozen) this.#spectrogram.resume();
    this.#frozen = frozen;
    find("#hold", HTMLElement).ariaPressed = String(frozen);
  }

  /** The band at the cursor, or else the loudest. */
  #readOut() {
    if (!this.#state || !this.#reading) return;
    const { bands, unit } = this.#state;
    const { levels_db, peaks_db, leq_db } = this.#reading;
    const { cursor } = this.#bands;
    const loudest = bands.reduce((a, b) => (levels_db[b.first] > levels_db[a.first] ? b : a));
    const { first, label, edges_hz } = cursor === null ? loudest : bands[cursor];
    const agoS = this.#cursorAgoS;
    const levelDb = agoS === null ? levels_db[first] : this.#spectrogram.levelDb(first, agoS);
    const details = [
      cursor === null ? "loudest band" : `${edges_hz.map(shortHz).join(" to ")} Hz`,
      ...(agoS === null
        ? [`peak ${level(peaks_db[first])}`, `Leq ${level(leq_db[first])}`]
        : [`${agoS.toFixed(1)} s ago`]),
    ];
    setText("#readout-band", spelled(label));
    setText("#readout-level", `${level(levelDb)} ${unit}`);
    setText("#readout-detail", details.join(" · "));
  }
}
