// Numbers as people read them.

export const SILENCE_DB = -150;

/** With a true minus sign. @param {number} value */
export function signed(value, decimals = 0) {
  return value
    .toFixed(decimals)
    .replace(/^-(?=[0.]*$)/, "")
    .replace("-", "−");
}

/** A measured level, or a dash for silence or none yet. @param {number | null} levelDb */
export function level(levelDb) {
  return levelDb !== null && levelDb > SILENCE_DB ? signed(levelDb, 1) : "–";
}

/** As on an axis: 500, 1.25k. @param {number} freqHz */
export function shortHz(freqHz) {
  const rounded = Number(freqHz.toPrecision(3));
  return rounded >= 1000 ? `${rounded / 1000}k` : `${rounded}`;
}

/** "1.25k" as "1.25 kHz", and "500-2k" as a range. @param {string} label */
export function spelled(label) {
  return label
    .split("-")
    .map((end) => (end.endsWith("k") ? `${end.slice(0, -1)} kHz` : `${end} Hz`))
    .join(" – ");
}

/** Minutes and seconds. @param {number} timeS */
function clock(timeS) {
  return `${Math.floor(timeS / 60)}:${String(Math.floor(timeS % 60)).padStart(2, "0")}`;
}

/** A time, as finely as suits the whole that it is part of. @param {number} timeS @param {number} wholeS */
export function duration(timeS, wholeS = timeS) {
  return wholeS < 10 ? `${timeS.toFixed(wholeS < 0.1 ? 3 : 1)} s` : clock(timeS);
}
