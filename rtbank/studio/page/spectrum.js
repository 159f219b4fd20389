// Paints the analyser: bars over a spectrogram, on one frequency axis with a column for each band.

import { canvasOf, clamp, rem } from "./dom.js";
import { SILENCE_DB, shortHz, signed } from "./format.js";
import { HISTORY_S, LINES, LINES_PER_S } from "./history.js";
import { heat, Spectrogram } from "./spectrogram.js";
import { colour } from "./theme.js";

/** @import {Row} from "./history.js" */
/** @import {Reading, State} from "./protocol.js" */

const AXIS_STEP_DB = 20;
const HATCH_PX = 10;
const BARS_SHARE = 0.58;
const OCTAVES_HZ = [8, 16, 31.5, 63, 125, 250, 500, 1000, 2000, 4000, 8000, 16000, 32000];

export class Spectrum {
  #context;
  #rem = 16;
  #topDb = 0;
  rangeDb = 90;
  #spectrogram = new Spectrogram();
  /** @type {CanvasPattern | null} */
  #hatching = null;
  /** The plots' edges in CSS pixels. The bars end at `foot`, the spectrogram starts at `now`. */
  box = { left: 0, right: 0, top: 0, foot: 0, now: 0, bottom: 0 };

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    const context = canvas.getContext("2d");
    if (!context) throw new Error("this browser has no canvas");
    this.#context = context;
  }

  /** Follow the canvas to its size on the page. */
  resize() {
    const { canvas } = this.#context;
    const { clientWidth: width, clientHeight: height } = canvas;
    canvas.width = Math.round(width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    this.#context.scale(devicePixelRatio, devicePixelRatio);
    this.#rem = rem();
    this.#context.font = `${0.9 * this.#rem}px ${getComputedStyle(canvas).fontFamily}`;
    this.#context.textBaseline = "middle";
    const [left, top, gap] = [3.4, 0.6, 2].map((rems) => Math.round(rems * this.#rem));
    const foot = Math.round(BARS_SHARE * height);
    this.box = { left, right: width, top, foot, now: foot + gap, bottom: height - top };
  }

  /** Take the theme's colours. */
  recolour() {
    this.#spectrogram.recolour();
    this.#hatching = null;
  }

  /** The spectrogram's line at `y`, or null above it. @param {number} y */
  lineAt(y) {
    const { now, bottom } = this.box;
    return y < now ? null : Math.min(Math.floor(((y - now) / (bottom - now)) * LINES), LINES - 1);
  }

  /**
   * @param {State} state
   * @param {Reading} reading
   * @param {(Row | null)[]} lines
   * @param {number | null} cursorLine
   */
  paint(state, reading, lines, cursorLine) {
    const context = this.#context;
    const { left, right, now, bottom } = this.box;
    const topDb = axisTopDb(state, reading) ?? this.#topDb;
    this.#topDb = topDb;
    context.clearRect(0, 0, right + 1, bottom + this.#rem);
    this.#levelAxis(state.unit);
    this.#frequencyAxis(state.centers_hz);
    this.#bars(state, reading);
    this.#gaps(lines, reading.shows_whole ? "Press Play to see it over time" : "not measured");
    const bands = state.centers_hz.length;
    const picture = this.#spectrogram.picture(lines, bands, topDb - this.rangeDb, topDb);
    context.imageSmoothingEnabled = false;
    context.drawImage(picture, left, now, right - left, bottom - now);
    this.#timeAxis(cursorLine === null ? null : cursorLine / LINES_PER_S);
  }

  /** The canvas as a PNG, on the page's background. @param {string} caption */
  saved(caption) {
    const { canvas, font } = this.#context;
    const margin = Math.round(this.#rem * devicePixelRatio);
    const context = canvasOf(canvas.width + 2 * margin, canvas.height + 4 * margin);
    const copy = context.canvas;
    context.fillStyle = colour("card");
    context.fillRect(0, 0, copy.width, copy.height);
    context.drawImage(canvas, margin, 3 * margin);
    context.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(context, { font, fillStyle: colour("text") });
    context.fillText(caption, this.#rem, 1.9 * this.#rem, this.box.right);
    return copy.convertToBlob();
  }

  /** @param {number} levelDb */
  #y(levelDb) {
    const { top, foot } = this.box;
    return top + clamp((this.#topDb - levelDb) / this.rangeDb, 0, 1) * (foot - top);
  }

  /** The strip beside it is the spectrogram's key. @param {string} unit */
  #levelAxis(unit) {
    const { left, right, top, foot } = this.box;
    const stepDb = this.#y(this.#topDb - 10) - top < 1.1 * this.#rem ? 20 : 10;
    for (let down = 0; down <= this.rangeDb; down += 10) {
      const y = Math.round(this.#y(this.#topDb - down));
      this.#fill(down === this.rangeDb ? "edge" : "grid", left, y, right - left, 1);
      if (down % stepDb === 0) this.#text(signed(this.#topDb - down), left - this.#rem, y, "right");
    }
    this.#text(unit, left + 0.4 * this.#rem, top + 0.9 * this.#rem, "left");
    this.#context.fillStyle = heat(this.#context, foot, top);
    this.#context.fillRect(left - 0.65 * this.#rem, top, 0.4 * this.#rem, foot - top + 1);
  }

  /** Hatches each run of lines that has no reading, so that none passes for silence.
   * @param {(Row | null)[]} lines
   * @param {string} label
   */
  #gaps(lines, label) {
    const context = this.#context;
    const { left, right, now, bottom } = this.box;
    const marks = lines.map((row) => (row ? "x" : " ")).join("");
    for (const gap of marks.matchAll(/ +/g)) {
      const [y, height] = [gap.index, gap[0].length].map((n) => (n / LINES) * (bottom - now));
      this.#hatching ??= context.createPattern(hatchTile(), "repeat");
      context.fillStyle = this.#hatching ?? "transparent";
      context.fillRect(left, now + y, right - left, height);
      if (height < 1.5 * this.#rem) continue;
      this.#text(label, (left + right) / 2, now + y + height / 2, "center");
    }
  }

  /** @param {number[]} centersHz */
  #frequencyAxis(centersHz) {
    const { left, right, foot, now } = this.box;
    const y = (foot + now) / 2 + 0.1 * this.#rem;
    const room = 2.7 * this.#rem;
    let lastX = -Infinity;
    for (const freqHz of ticksHz(centersHz)) {
      const x = left + (placeOf(freqHz, centersHz) / centersHz.length) * (right - left);
      if (!(x - lastX >= room)) continue;
      const label = shortHz(freqHz) + (lastX < 0 ? " Hz" : "");
      lastX = x + (lastX < 0 ? 0.7 * this.#rem : 0);
      this.#fill("edge", Math.round(x), foot, 1, 0.3 * this.#rem);
      this.#text(label, Math.min(x, right - this.#rem), y, "center");
    }
  }

  /** @param {number | null} cursorAgoS */
  #timeAxis(cursorAgoS) {
    const { left, right, now, bottom } = this.box;
    const yOf = (/** @type {number} */ agoS) =>
      Math.round(now + (agoS / HISTORY_S) * (bottom - now));
    for (let agoS = 0; agoS <= HISTORY_S; agoS += 2) {
      this.#fill("edge", left - 0.35 * this.#rem, yOf(agoS), 0.35 * this.#rem, 1);
      const label = agoS ? `${signed(-agoS)} s` : "now";
      this.#text(label, left - 0.6 * this.#rem, yOf(agoS) + (agoS ? 0 : 0.3 * this.#rem), "right");
    }
    if (cursorAgoS !== null) this.#fill("text", left, yOf(cursorAgoS), right - left, 1);
  }

  /** @param {State} state @param {Reading} reading */
  #bars({ bands, centers_hz, settings }, { levels_db, peaks_db }) {
    const { left, right, foot } = this.box;
    const context = this.#context;
    const column = (right - left) / centers_hz.length;
    const gap = column < 3 ? 0 : clamp(0.16 * column, 1, 0.4 * this.#rem);
    for (const [index, { first, last }] of bands.entries()) {
      const x = Math.round(left + first * column + gap / 2);
      const width = Math.round(left + (last + 1) * column - gap / 2) - x;
      const [y, peakY] = [levels_db, peaks_db].map((db) => this.#y(db[first] ?? -Infinity));
      const kind = index === settings.solo ? "solo" : first < last ? "merged" : "accent";
      context.globalAlpha = settings.solo === null || kind === "solo" ? 1 : 0.35;
      context.fillStyle = colour(kind);
      context.beginPath();
      context.roundRect(x, y, width, foot - y, [gap / 2, gap / 2, 0, 0]);
      context.fill();
      if (kind !== "accent") this.#fill(kind, x, foot, width, 0.25 * this.#rem);
      if (peakY < foot) this.#fill("text", x, Math.round(peakY) - 2, width, 2);
    }
    context.globalAlpha = 1;
  }

  /** @param {string} name @param {[number, number, number, number]} rectangle */
  #fill(name, ...rectangle) {
    this.#context.fillStyle = colour(name);
    this.#context.fillRect(...rectangle);
  }

  /** @param {string} text @param {number} x @param {number} y @param {CanvasTextAlign} align */
  #text(text, x, y, align) {
    this.#context.fillStyle = colour("muted");
    this.#context.textAlign = align;
    this.#context.fillText(text, x, y);
  }
}

function hatchTile() {
  const context = canvasOf(HATCH_PX, HATCH_PX);
  context.fillStyle = colour("line");
  for (let along = 0; along < HATCH_PX; along++) context.fillRect(along, along, 1, 1);
  return context.canvas;
}

/** Full scale, unless the loudest band so far is over it or far under it. Null while not known.
 * @param {State} state
 * @param {Reading} reading
 */
function axisTopDb({ full_scale_db }, { max_db }) {
  const loudestDb = Math.max(...max_db.map((db) => db ?? -Infinity));
  const fullDb = 10 * Math.ceil(full_scale_db / 10);
  if (loudestDb === -Infinity) return null;
  if (loudestDb - full_scale_db < SILENCE_DB) return fullDb;
  const steps = Math.floor((fullDb - loudestDb) / AXIS_STEP_DB);
  return fullDb - AXIS_STEP_DB * (steps > 0 ? steps - 1 : steps);
}

/** Octaves, or for evenly spaced bands round steps. @param {number[]} centersHz */
function ticksHz(centersHz) {
  const middle = centersHz[Math.floor(centersHz.length / 2)];
  const highest = centersHz[centersHz.length - 1];
  if (middle < 0.4 * highest) return OCTAVES_HZ;
  const step = 10 ** Math.floor(Math.log10(highest)) / 5;
  return Array.from({ length: 50 }, (_, index) => index * step);
}

/** In columns from the left edge, or NaN outside. @param {number} freqHz @param {number[]} centersHz */
function placeOf(freqHz, centersHz) {
  const next = centersHz.findIndex((centerHz) => centerHz >= freqHz);
  const above = next < 0 ? centersHz.length - 1 : Math.max(next, 1);
  const [low, high] = [centersHz[above - 1], centersHz[above]];
  const place = above - 0.5 + (freqHz - low) / (high - low);
  return place >= 0.25 && place <= centersHz.length ? place : Number.NaN;
}
