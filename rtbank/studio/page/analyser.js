// The analyser's view: it keeps the history, and brings the picture and the readouts together.

import { Bands, holding } from "./bands.js";
import { find, onClick, setText } from "./dom.js";
import { level, shortHz, spelled } from "./format.js";
import { History, LINES_PER_S } from "./history.js";
import { showMetrics } from "./metrics.js";
import { Spectrum } from "./spectrum.js";

/** @import {Row} from "./history.js" */
/** @import {Link} from "./link.js" */
/** @import {Band, Level, Reading, State} from "./protocol.js" */

export class Analyser {
  #canvas = find("#spectrum canvas", HTMLCanvasElement);
  #spectrum = new Spectrum(this.#canvas);
  #history = new History();
  #bands;
  /** What is shown while frozen. The other goes on. @type {History | undefined} */
  #frozen;
  /** @type {State | undefined} */
  #state;
  /** It is dropped when the state no longer describes it. @type {Reading | undefined} */
  #reading;

  /** @param {Link} link @param {() => void} redraw */
  constructor(link, redraw) {
    this.#bands = new Bands(link, redraw);
    onClick("#unmerge", () => link.request({ type: "split", band: null }));
    onClick("#restart", () => {
      this.#freeze(false);
      link.request({ type: "restart" });
    });
    onClick("#hold", () => this.#freeze(!this.#frozen));
    const range = find("#range", HTMLSelectElement);
    range.addEventListener("change", () => {
      this.#spectrum.rangeDb = Number(range.value);
    });
    new ResizeObserver(() => {
      this.#spectrum.resize();
      const { left, top } = this.#spectrum.box;
      this.#bands.element.style.inset = `${top}px 0 ${top}px ${left}px`;
      this.draw();
    }).observe(this.#canvas);
  }

  /** @param {State} state */
  show(state) {
    const { run, bands, centers_hz, settings } = state;
    if (run !== this.#state?.run) this.#history = new History();
    if (JSON.stringify([run, bands]) !== JSON.stringify([this.#state?.run, this.#state?.bands])) {
      this.#freeze(false);
      this.#reading = undefined;
    }
    this.#state = state;
    this.#bands.show(state);
    find("#unmerge", HTMLButtonElement).disabled = bands.length === centers_hz.length;
    const solo = typeof settings.solo === "number" && spelled(bands[settings.solo].label);
    const next = settings.sound ? "Solo it again to hear every band." : "Press Play to hear it.";
    const usual = "Drag across bands to merge them. Click to solo, double-click to split.";
    setText("#band-hint", solo ? `Solo: ${solo}. ${next}` : usual);
  }

  /** @param {Reading} reading */
  take(reading) {
    this.#history.add(reading, this.#state?.bands ?? []);
    if (!this.#frozen) this.#reading = reading;
  }

  recolour() {
    this.#spectrum.recolour();
  }

  /** The picture and the readout, from one reading. */
  draw(withCursor = true) {
    if (!this.#state || !this.#reading || !this.#canvas.width) return;
    const lines = (this.#frozen ?? this.#history).lines();
    const { pointerY } = this.#bands;
    const y =
      withCursor && pointerY !== null && pointerY - this.#canvas.getBoundingClientRect().top;
    const line = y === false ? null : this.#spectrum.lineAt(y);
    this.#spectrum.paint(this.#state, this.#reading, lines, line);
    if (line === null) this.#readNow(this.#state, this.#reading);
    else this.#readPast(this.#state, lines[line], line / LINES_PER_S);
  }

  /** The figures that have no bar, which are changed slowly enough to be read. */
  tell() {
    if (!this.#state || !this.#reading) return;
    showMetrics(this.#state, this.#reading);
    this.#bands.describe(this.#reading, this.#state.unit);
  }

  /** A PNG, under a caption that says what it shows. */
  async picture() {
    if (!this.#state || !this.#reading) throw new Error("there is no reading yet");
    const { source, settings } = this.#state;
    const { shows_whole, position_s } = this.#reading;
    const at = position_s === null ? "" : ` at ${position_s.toFixed(1)} s`;
    const caption = [
      source.name,
      ...(source.channels > 1 ? [settings.channel ? "right" : "left"] : []),
      `${settings.weighting}-weighted`,
      `${shows_whole ? "Leq and maximum of the whole file" : `levels and peaks${at}`}, on ${settings.time_weighting}`,
    ];
    this.draw(false);
    return this.#spectrum.saved(caption.join(" · "));
  }

  /** @param {boolean} frozen */
  #freeze(frozen) {
    this.#frozen = frozen && this.#reading ? this.#history.copy() : undefined;
    find("#hold", HTMLElement).ariaPressed = String(Boolean(this.#frozen));
    this.tell();
  }

  /** The band at the cursor, or else the loudest. @param {State} state @param {Reading} reading */
  #readNow({ bands, unit }, { levels_db, peaks_db, leq_db, shows_whole }) {
    const { cursor } = this.#bands;
    const height = (/** @type {Band} */ { first }) => levels_db[first] ?? -Infinity;
    const loudest = bands.reduce((a, b) => (height(b) > height(a) ? b : a));
    const band = cursor === null ? loudest : bands[holding(bands, cursor)];
    const [peak, leq] = [peaks_db, leq_db].map((db) => level(db[band.first]));
    readOut(band, levels_db[band.first], unit, [
      cursor === null ? "loudest band" : edges(band),
      ...(shows_whole
        ? ["Leq of the whole file", `maximum ${peak}`]
        : [`peak ${peak}`, `Leq ${leq}`]),
    ]);
  }

  /** In the bands that there were then. @param {State} state @param {Row | null} row @param {number} agoS */
  #readPast(state, row, agoS) {
    const { bands } = row ?? state;
    const band = bands[holding(bands, this.#bands.cursor ?? 0)];
    const details = [row ? edges(band) : "not measured", `${agoS.toFixed(1)} s ago`];
    readOut(band, row ? row.levelsDb[band.first] : null, state.unit, details);
  }
}

/** @param {Band} band */
function edges({ edges_hz }) {
  return `${edges_hz.map(shortHz).join(" to ")} Hz`;
}

/** @param {Band} band @param {Level} levelDb @param {string} unit @param {string[]} details */
function readOut({ label }, levelDb, unit, details) {
  setText("#readout-band", spelled(label));
  setText("#readout-level", `${level(levelDb)} ${unit}`);
  setText("#readout-detail", details.join(" · "));
}
