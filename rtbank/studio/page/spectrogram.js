// The last seconds of band levels, as a picture with a pixel for each band and row.

import { clamp } from "./dom.js";
import { colour } from "./theme.js";

export const HISTORY_S = 8;

const ROWS_PER_S = 40;
const ROWS = HISTORY_S * ROWS_PER_S;
const SHADES = 256;
const HEAT_COLOURS = 8;

/** The colours of levels, from `lowY` up to `highY`.
 * @param {CanvasRenderingContext2D | OffscreenCanvasRenderingContext2D} context
 * @param {number} lowY
 * @param {number} highY
 */
export function heat(context, lowY, highY) {
  const gradient = context.createLinearGradient(0, lowY, 0, highY);
  for (let stop = 0; stop < HEAT_COLOURS; stop++) {
    gradient.addColorStop(stop / (HEAT_COLOURS - 1), colour(`heat-${stop}`));
  }
  return gradient;
}

export class Spectrogram {
  #bands;
  #levelsDb;
  #image;
  #canvas;
  #row = 0;
  /** @type {Uint32Array | undefined} */
  #shades;

  /** @param {number} bands */
  constructor(bands) {
    this.#bands = bands;
    this.#levelsDb = new Float32Array(ROWS * bands).fill(-Infinity);
    this.#image = new ImageData(bands, ROWS);
    this.#canvas = new OffscreenCanvas(bands, ROWS);
  }

  /** The newest row is at the top. @param {number[]} levelsDb @param {number} timeS */
  add(levelsDb, timeS) {
    const row = Math.round(timeS * ROWS_PER_S);
    const added = this.#row ? Math.min(row - this.#row, ROWS) : 1;
    this.#row = row;
    this.#levelsDb.copyWithin(added * this.#bands, 0);
    for (let filled = 0; filled < added; filled++) {
      this.#levelsDb.set(levelsDb, filled * this.#bands);
    }
  }

  /** Go on from the last row, however long ago that was. */
  resume() {
    this.#row = 0;
  }

  /** @param {number} band @param {number} agoS */
  levelDb(band, agoS) {
    return this.#levelsDb[clamp(Math.floor(agoS * ROWS_PER_S), 0, ROWS - 1) * this.#bands + band];
  }

  /** Take the theme's colours again. */
  recolour() {
    this.#shades = undefined;
  }

  /** @param {number} lowDb @param {number} highDb */
  picture(lowDb, highDb) {
    this.#shades ??= shades();
    const pixels = new Uint32Array(this.#image.data.buffer);
    const perDb = SHADES / (highDb - lowDb);
    for (let pixel = 0; pixel < pixels.length; pixel++) {
      pixels[pixel] =
        this.#shades[clamp((this.#levelsDb[pixel] - lowDb) * perDb, 0, SHADES - 1) | 0];
    }
    this.#canvas.getContext("2d")?.putImageData(this.#image, 0, 0);
    return this.#canvas;
  }
}

function shades() {
  const context = new OffscreenCanvas(1, SHADES).getContext("2d");
  if (!context) throw new Error("this browser has no canvas");
  context.fillStyle = heat(context, 0, SHADES);
  context.fillRect(0, 0, 1, SHADES);
  return new Uint32Array(context.getImageData(0, 0, 1, SHADES).data.buffer);
}
