// One ear's audiogram. Its points are sliders: a circle for the right ear, a cross for the left.

import { clamp, draw, setAttributes, setText } from "./dom.js";
import { signed } from "./format.js";
import { Plot } from "./plot.js";

/** @import {Ear, EarReading, Threshold} from "./protocol.js" */

const BEST_DB_HL = -10;
const WORST_DB_HL = 120;
const STEP_DB = 5;

export class Audiogram {
  #ear;
  plot;
  #layers;
  #onMove;
  /** @type {Map<number, Threshold>} */
  #thresholds = new Map();
  /** @type {Map<number, SVGElement>} */
  #points = new Map();

  /**
   * @param {SVGSVGElement} svg
   * @param {Ear} ear
   * @param {(freqHz: number, threshold: Threshold) => void} onMove
   */
  constructor(svg, ear, onMove) {
    this.#ear = ear;
    this.#onMove = onMove;
    this.plot = new Plot(svg, true);
    const path = (/** @type {string} */ kind) => draw(svg, "path", { class: kind });
    this.#layers = {
      unheard: path("unheard"),
      input: path("input"),
      aided: path("aided"),
      thresholds: path("thresholds"),
      points: draw(svg, "g"),
    };
  }

  /** @param {number[]} octaves */
  layOut(octaves) {
    this.plot.layOut(octaves, BEST_DB_HL, WORST_DB_HL);
    this.#place();
  }

  /** @param {[number, Threshold][]} points */
  show(points) {
    this.#thresholds = new Map(points);
    if (String([...this.#thresholds.keys()]) !== String([...this.#points.keys()])) {
      this.#layers.points.replaceChildren();
      this.#points = new Map(points.map(([freqHz]) => [freqHz, this.#addPoint(freqHz)]));
    }
    this.#place();
  }

  /** Move a point, if this ear has it. @param {number} freqHz @param {Threshold} threshold */
  move(freqHz, threshold) {
    if (this.#thresholds.has(freqHz)) this.#thresholds.set(freqHz, threshold);
    this.#place();
  }

  /** @param {number[]} centersHz @param {EarReading} reading */
  draw(centersHz, { input_db_hl, aided_db_hl }) {
    this.#layers.input.setAttribute("d", this.plot.line(centersHz, input_db_hl));
    this.#layers.aided.setAttribute("d", this.plot.line(centersHz, aided_db_hl));
  }

  /** @param {number} freqHz */
  #levelDb(freqHz) {
    const threshold = this.#thresholds.get(freqHz);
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
    point.addEventListener("pointerdown", ({ pointerId, pageY: fromY }) => {
      const fromDb = this.#levelDb(freqHz);
      point.setPointerCapture(pointerId);
      point.onpointermove = ({ pageY }) => {
        const movedDb = (pageY - fromY) * this.plot.dbPerPixel;
        this.#set(freqHz, fromDb + STEP_DB * Math.round(movedDb / STEP_DB));
      };
    });
    point.addEventListener("lostpointercapture", () => {
      point.onpointermove = null;
    });
    return point;
  }

  /** The arrows move a point the way that they show. @param {KeyboardEvent} event @param {number} freqHz */
  #key(event, freqHz) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const down = { ArrowUp: -1, ArrowDown: 1, PageUp: -2, PageDown: 2 }[event.key];
    const across = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (down) {
      this.#set(freqHz, this.#levelDb(freqHz) + down * (event.shiftKey ? 1 : STEP_DB));
    } else if (across) {
      const freqsHz = [...this.#points.keys()];
      this.#points.get(freqsHz[freqsHz.indexOf(freqHz) + across])?.focus();
    } else if (event.key.toLowerCase() === "n") {
      this.#onMove(freqHz, this.#thresholds.get(freqHz) === "NR" ? WORST_DB_HL : "NR");
    } else return;
    event.preventDefault();
  }

  /** @param {number} freqHz @param {number} wantedDb */
  #set(freqHz, wantedDb) {
    const levelDb = clamp(wantedDb, BEST_DB_HL, WORST_DB_HL);
    if (levelDb !== this.#levelDb(freqHz)) this.#onMove(freqHz, levelDb);
  }

  #place() {
    const plot = this.plot;
    const size = 0.42 * plot.rem;
    const freqsHz = [...this.#points.keys()];
    let [line, joined] = ["", false];
    for (const [freqHz, point] of this.#points) {
      const [levelDb, heard] = [this.#levelDb(freqHz), this.#thresholds.get(freqHz) !== "NR"];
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
      const nextHz = freqsHz[freqsHz.indexOf(freqHz) + 1] ?? freqHz;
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
    const outline = [
      BEST_DB_HL,
      levelsDb[0],
      ...levelsDb,
      levelsDb[levelsDb.length - 1],
      BEST_DB_HL,
    ];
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
