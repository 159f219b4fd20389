// One ear's audiogram. Its points are sliders: a circle for the right ear, a cross for the left.

import { clamp, draw, setAttributes, setText, syncChildren } from "./dom.js";
import { signed } from "./format.js";
import { Plot } from "./plot.js";

/** @import {Ear, EarReading, Threshold} from "./protocol.js" */

/**
 * @callback OnEdit
 * @param {number} freqHz
 * @param {Threshold | null} threshold  Null removes the point.
 * @param {number | null} [gesture]  The same for all the moves of one drag.
 * @returns {void}
 */

export const BEST_DB_HL = -10;
export const WORST_DB_HL = 120;
export const AUDIOMETRIC_HZ = [125, 250, 500, 750, 1000, 1500, 2000, 3000, 4000, 6000, 8000];

const STEP_DB = 5;
const CLICK_REACH_OCTAVES = 0.25;

export class Audiogram {
  #ear;
  plot;
  #layers;
  #onEdit;
  #onSelect;
  #rangeDb = [BEST_DB_HL, WORST_DB_HL];
  /** @type {Map<number, Threshold>} */
  thresholds = new Map();
  /** What each point was before it was marked as no response. @type {Map<number, number>} */
  answered = new Map();
  /** @type {Map<number, SVGElement>} */
  #points = new Map();

  /**
   * @param {SVGSVGElement} svg
   * @param {Ear} ear
   * @param {OnEdit} onEdit
   * @param {(freqHz: number) => void} onSelect
   */
  constructor(svg, ear, onEdit, onSelect) {
    this.#ear = ear;
    this.#onEdit = onEdit;
    this.#onSelect = onSelect;
    this.plot = new Plot(svg, true);
    const path = (/** @type {string} */ kind) => draw(svg, "path", { class: kind });
    this.#layers = {
      unheard: path("unheard"),
      input: path("input"),
      aided: path("aided"),
      thresholds: path("thresholds"),
      points: draw(svg, "g"),
    };
    svg.addEventListener("click", ({ target, clientX, clientY }) => {
      if (target instanceof Element && target.closest(".point")) return;
      const { x, y } = svg.getBoundingClientRect();
      const [pointedHz, levelDb] = this.plot.at(clientX - x, clientY - y);
      const octaves = (/** @type {number} */ freqHz) => Math.abs(Math.log2(freqHz / pointedHz));
      const [freqHz] = [...AUDIOMETRIC_HZ, ...this.#freqsHz].sort(
        (a, b) => octaves(a) - octaves(b),
      );
      const [bestDb, worstDb] = this.#rangeDb;
      const steppedDb = STEP_DB * Math.round(levelDb / STEP_DB);
      if (octaves(freqHz) > CLICK_REACH_OCTAVES || steppedDb < bestDb || steppedDb > worstDb)
        return;
      onEdit(freqHz, steppedDb);
      this.#points.get(freqHz)?.focus();
    });
  }

  /** @param {number[]} octaves @param {number[]} rangeDb */
  layOut(octaves, rangeDb) {
    this.#rangeDb = rangeDb;
    this.plot.layOut(octaves, rangeDb[0], rangeDb[1]);
    this.#place();
  }

  /** @param {[number, Threshold][]} points */
  show(points) {
    this.thresholds = new Map(points);
    this.#place();
  }

  /** Show an edit before the studio has made it. @param {number} freqHz @param {Threshold | null} threshold */
  edit(freqHz, threshold) {
    const before = this.thresholds.get(freqHz);
    if (threshold === "NR" && typeof before === "number") this.answered.set(freqHz, before);
    if (threshold === null) this.thresholds.delete(freqHz);
    else this.thresholds.set(freqHz, threshold);
    this.#place();
  }

  /** Mark a point as no response, or give it its level back. @param {number} freqHz */
  toggleResponse(freqHz) {
    const isMarked = this.thresholds.get(freqHz) === "NR";
    this.#onEdit(freqHz, isMarked ? (this.answered.get(freqHz) ?? WORST_DB_HL) : "NR");
  }

  /** @param {number[]} centersHz @param {EarReading} reading */
  draw(centersHz, { input_db_hl, aided_db_hl }) {
    this.#layers.input.setAttribute("d", this.plot.line(centersHz, input_db_hl));
    this.#layers.aided.setAttribute("d", this.plot.line(centersHz, aided_db_hl));
  }

  get #freqsHz() {
    return [...this.thresholds.keys()].sort((a, b) => a - b);
  }

  /** @param {number} freqHz */
  #levelDb(freqHz) {
    const threshold = this.thresholds.get(freqHz);
    return typeof threshold === "number" ? threshold : WORST_DB_HL;
  }

  /** @param {number} freqHz */
  #addPoint(freqHz) {
    const point = draw(this.#layers.points, "g", {
      class: "point",
      role: "slider",
      tabindex: 0,
      "aria-label": `${this.#ear === "left" ? "Left" : "Right"} ear, ${freqHz} Hz`,
      "aria-orientation": "vertical",
      "aria-valuemin": BEST_DB_HL,
      "aria-valuemax": WORST_DB_HL,
    });
    for (const kind of ["reach", "gap", "symbol"]) draw(point, "path", { class: kind });
    draw(point, "text");
    point.addEventListener("keydown", (event) => this.#key(event, freqHz));
    point.addEventListener("focus", () => this.#onSelect(freqHz));
    point.addEventListener("pointerdown", ({ pointerId, pageY: fromY, timeStamp }) => {
      const fromDb = this.#levelDb(freqHz);
      let hasMoved = false; // a point between two steps stays there if it is only clicked
      this.#onSelect(freqHz);
      point.setPointerCapture(pointerId);
      point.onpointermove = point.onpointerup = ({ pageY }) => {
        const movedDb = (pageY - fromY) * this.plot.dbPerPixel;
        hasMoved ||= Math.abs(movedDb) > STEP_DB / 3;
        const steppedDb = STEP_DB * Math.round((fromDb + movedDb) / STEP_DB);
        if (hasMoved) this.#set(freqHz, steppedDb, timeStamp);
      };
    });
    point.addEventListener("lostpointercapture", () => {
      point.onpointermove = point.onpointerup = null;
    });
    return point;
  }

  /** The arrows move a point the way that they show. @param {KeyboardEvent} event @param {number} freqHz */
  #key(event, freqHz) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const down = { ArrowUp: -1, ArrowDown: 1, PageUp: -2, PageDown: 2 }[event.key];
    const across = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const freqsHz = this.#freqsHz;
    const index = freqsHz.indexOf(freqHz);
    if (down) {
      const stepDb = event.shiftKey ? 1 : STEP_DB;
      const steps = (down > 0 ? Math.floor : Math.ceil)(this.#levelDb(freqHz) / stepDb);
      this.#set(freqHz, (steps + down) * stepDb);
    } else if (across) {
      this.#points.get(freqsHz[index + across])?.focus();
    } else if (event.key.toLowerCase() === "n") {
      this.toggleResponse(freqHz);
    } else if (event.key === "Delete" || event.key === "Backspace") {
      this.#points.get(freqsHz[index + 1] ?? freqsHz[index - 1])?.focus();
      this.#onEdit(freqHz, null);
    } else return;
    event.preventDefault();
  }

  /** @param {number} freqHz @param {number} wantedDb @param {number} [gesture] */
  #set(freqHz, wantedDb, gesture) {
    const levelDb = clamp(wantedDb, this.#rangeDb[0], this.#rangeDb[1]);
    if (levelDb !== this.#levelDb(freqHz)) this.#onEdit(freqHz, levelDb, gesture);
  }

  #place() {
    const plot = this.plot;
    const size = 0.42 * plot.rem;
    const freqsHz = this.#freqsHz;
    syncChildren(this.#layers.points, this.#points, freqsHz, (freqHz) => this.#addPoint(freqHz));
    let [line, joined] = ["", false];
    for (const [index, freqHz] of freqsHz.entries()) {
      const point = this.#layers.points.children[index];
      const [levelDb, heard] = [this.#levelDb(freqHz), this.thresholds.get(freqHz) !== "NR"];
      const place = `${plot.x(freqHz)} ${plot.y(levelDb)}`;
      const value = heard ? `${signed(levelDb, levelDb % 1 ? 1 : 0)} dB HL` : "No response";
      setAttributes(point, {
        transform: `translate(${place})`,
        "aria-valuenow": levelDb,
        "aria-valuetext": value,
      });
      const [reach, gap, symbol, label] = point.children;
      setAttributes(reach, { d: circle(2.1 * size) });
      setAttributes(gap, { d: circle(1.1 * size) });
      setAttributes(symbol, { d: symbolOf(this.#ear, heard, size) });
      const nextHz = freqsHz[index + 1] ?? freqHz;
      const isDip = this.#levelDb(nextHz) < levelDb && heard;
      setAttributes(label, { y: (isDip ? 3.8 : -3.8) * size }); // clear of the next point
      setText(label, value);
      // As in the clinic, no line goes to a point that had no response.
      if (heard) line += (joined ? "L" : "M") + place;
      joined = heard;
    }
    this.#layers.thresholds.setAttribute("d", line);

    const levelsDb = freqsHz.map((freqHz) => this.#levelDb(freqHz));
    const [lowHz, highHz] = plot.edgesHz;
    const [topDb] = this.#rangeDb;
    const outline = [topDb, levelsDb[0], ...levelsDb, levelsDb[levelsDb.length - 1], topDb];
    const unheard =
      freqsHz.length && plot.line([lowHz, lowHz, ...freqsHz, highHz, highHz], outline);
    this.#layers.unheard.setAttribute("d", unheard || "");
  }
}

/** @param {number} radius */
function circle(radius) {
  const arc = `a${radius} ${radius} 0 0 0`;
  return `M${-radius} 0${arc} ${2 * radius} 0${arc} ${-2 * radius} 0`;
}

/** No response adds an arrow, down and outwards. @param {Ear} ear @param {boolean} heard @param {number} size */
function symbolOf(ear, heard, size) {
  const arm = 0.9 * size;
  const cross = `M${-arm} ${-arm}L${arm} ${arm}M${-arm} ${arm}L${arm} ${-arm}`;
  const out = ear === "left" ? size : -size;
  const arrow = `M${0.75 * out} ${0.75 * size}L${2.2 * out} ${2.2 * size}m${-out} 0h${out}v${-size}`;
  return (ear === "left" ? cross : circle(size)) + (heard ? "" : arrow);
}
