// The last seconds of readings. Each keeps its own time and its own bands.

/** @import {Band, Reading} from "./protocol.js" */

/** @typedef {{fromS: number, toS: number, bands: Band[], levelsDb: Float32Array}} Row */

export const HISTORY_S = 8;
export const LINES_PER_S = 40;
export const LINES = HISTORY_S * LINES_PER_S;

/** A level on Fast tells of about this much of the time before it. */
const LONGEST_ROW_S = 0.125;

export class History {
  /** Newest first. @type {Row[]} */
  #rows = [];
  #nowS = 0;

  /** @param {Reading} reading @param {Band[]} bands */
  add({ sound_s: toS, fresh, levels_db }, bands) {
    this.#nowS = toS;
    if (!fresh) return;
    const lastS = this.#rows[0]?.toS ?? -Infinity;
    const fromS = toS - lastS <= LONGEST_ROW_S ? lastS : toS - 1 / LINES_PER_S;
    const levelsDb = Float32Array.from(levels_db, (db) => db ?? Number.NaN);
    const kept = this.#rows.filter((row) => row.toS > toS - HISTORY_S - 1);
    this.#rows = [{ fromS, toS, bands, levelsDb }, ...kept];
  }

  /** One that stays as it is now. */
  copy() {
    const copy = new History();
    [copy.#rows, copy.#nowS] = [this.#rows, this.#nowS];
    return copy;
  }

  /** The reading for each line of the picture, from now back, or null where there was none. */
  lines() {
    const newest = Math.floor(this.#nowS * LINES_PER_S);
    let index = 0;
    return Array.from({ length: LINES }, (_, line) => {
      const timeS = (newest - line) / LINES_PER_S;
      while (this.#rows[index]?.fromS >= timeS) index++;
      return this.#rows[index]?.toS >= timeS ? this.#rows[index] : null;
    });
  }
}
