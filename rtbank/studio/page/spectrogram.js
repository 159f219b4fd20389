// The history as a picture, with a pixel for each band and line. It is clear where none was measured.

import { canvasOf, clamp } from "./dom.js";
import { LINES } from "./history.js";
import { colour } from "./theme.js";

/** @import {Row} from "./history.js" */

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
  #image = new ImageData(1, LINES);
  #canvas = new OffscreenCanvas(1, LINES);
  /** @type {Uint32Array | undefined} */
  #shades;

  /** Take the theme's colours again. */
  recolour() {
    this.#shades = undefined;
  }

  /** @param {(Row | null)[]} lines @param {number} bands @param {number} lowDb @param {number} highDb */
  picture(lines, bands, lowDb, highDb) {
    if (this.#image.width !== bands) {
      this.#image = new ImageData(bands, LINES);
      this.#canvas.width = bands;
    }
    this.#shades ??= shades();
    const pixels = new Uint32Array(this.#image.data.buffer).fill(0);
    const perDb = SHADES / (highDb - lowDb);
    for (const [line, row] of lines.entries()) {
      for (let band = 0; row && band < bands; band++) {
        const shade = clamp((row.levelsDb[band] - lowDb) * perDb, 0, SHADES - 1);
        if (shade >= 0) pixels[line * bands + band] = this.#shades[shade | 0];
      }
    }
    this.#canvas.getContext("2d")?.putImageData(this.#image, 0, 0);
    return this.#canvas;
  }
}

function shades() {
  const context = canvasOf(1, SHADES);
  context.fillStyle = heat(context, 0, SHADES);
  context.fillRect(0, 0, 1, SHADES);
  return new Uint32Array(context.getImageData(0, 0, 1, SHADES).data.buffer);
}
