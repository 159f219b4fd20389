// A button over each band: point to read it, click to solo it, drag across to merge.
// Bands are named by a member, one of the bank's own, since a merge changes their positions.

import { clamp, find, onClick } from "./dom.js";
import { level, spelled } from "./format.js";

/** @import {Link} from "./link.js" */
/** @import {Band, Reading, State} from "./protocol.js" */

const DOUBLE_CLICK_MS = 250;

/** The position of the band that holds a member. @param {Band[]} bands @param {number} member */
export function holding(bands, member) {
  return Math.max(
    bands.findLastIndex(({ first }) => first <= member),
    0,
  );
}

export class Bands {
  element = find("#bands", HTMLElement);
  /** The member under the pointer or the keyboard's focus. @type {number | null} */
  cursor = null;
  /** The pointer's place in the window, while it is over the bands. @type {number | null} */
  pointerY = null;
  #link;
  /** @type {Band[]} */
  #bands = [];
  /** @type {HTMLButtonElement[]} */
  #buttons = [];
  /** @type {number | null} */
  #solo = null;
  /** The latest two clicks, which may turn out to be a double-click.
   * @type {{timer: number, solo: number | null}[]}
   */
  #clicks = [];
  #focused = 0;
  #byTouch = false;
  /** @type {number | null} */
  #dragFrom = null;

  /** @param {Link} link @param {() => void} onMove */
  constructor(link, onMove) {
    this.#link = link;
    /** @type {<K extends keyof HTMLElementEventMap>(type: K, act: (event: HTMLElementEventMap[K]) => void) => void} */
    const on = (type, act) =>
      this.element.addEventListener(type, (event) => {
        act(event);
        this.#mark();
        onMove();
      });
    on("pointerdown", (event) => {
      if (event.button !== 0) return;
      this.#byTouch = event.pointerType !== "mouse";
      this.#dragFrom = this.#point(event);
      this.element.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event) => this.#point(event));
    on("pointerup", (event) => this.#drop(this.#point(event)));
    on("lostpointercapture", () => {
      this.#dragFrom = null;
    });
    on("pointerleave", () => this.#leave());
    on("focusout", () => this.#leave());
    on("dblclick", (event) => this.#doubleClick(this.#point(event)));
    on("keydown", (event) => this.#key(event));
    // Enter, Space and screen readers click with no pointer.
    on("click", ({ detail, target }) => detail === 0 && this.#toggleSolo(this.#memberOf(target)));
    on("focusin", ({ target }) => {
      this.#focused = this.#memberOf(target);
      if (this.pointerY === null) this.cursor = this.#focused;
    });
    onClick("#solo", () => this.#toggleSolo(this.cursor ?? 0));
    onClick("#split", () => this.#split(this.cursor ?? 0));
  }

  /** @param {State} state */
  show({ bands, settings }) {
    this.#solo = typeof settings.solo === "number" ? bands[settings.solo].first : null;
    if (JSON.stringify(bands) !== JSON.stringify(this.#bands)) {
      const hadFocus = this.element.querySelector(":focus-visible");
      this.#bands = bands;
      this.#buttons = bands.map(({ first, last, label }) => {
        const button = document.createElement("button");
        button.ariaLabel = spelled(label);
        button.style.flexGrow = String(last - first + 1);
        return button;
      });
      this.element.replaceChildren(...this.#buttons);
      if (hadFocus) this.#buttons[this.#holding(this.#focused)].focus();
    }
    this.#mark();
  }

  /** For screen readers. @param {Reading} reading @param {string} unit */
  describe({ levels_db }, unit) {
    for (const [index, button] of this.#buttons.entries()) {
      if (button === document.activeElement) continue; // or it would be read out again and again
      button.ariaDescription = `${level(levels_db[this.#bands[index].first])} ${unit}`;
    }
  }

  /** @param {number} member */
  #holding(member) {
    return holding(this.#bands, member);
  }

  /** @param {EventTarget | null} target */
  #memberOf(target) {
    return this.#bands[this.#buttons.indexOf(/** @type {HTMLButtonElement} */ (target))].first;
  }

  /** @param {MouseEvent} event */
  #point({ clientX, clientY }) {
    const { left, width } = this.element.getBoundingClientRect();
    const last = this.#bands.at(-1)?.last ?? 0;
    this.pointerY = clientY;
    this.cursor = clamp(Math.floor(((clientX - left) / width) * (last + 1)), 0, last);
    return this.cursor;
  }

  /** A finger hides what it reads, so its cursor stays when it is lifted. */
  #leave() {
    if (!this.#byTouch) this.cursor = this.pointerY = null;
  }

  /** @param {number} to */
  #drop(to) {
    const from = this.#dragFrom;
    if (from === null) return;
    if (this.#holding(to) !== this.#holding(from)) {
      this.#merge(() => [this.#holding(from), this.#holding(to)]);
    } else if (!this.#byTouch) {
      const timer = setTimeout(() => this.#toggleSolo(to), DOUBLE_CLICK_MS);
      this.#clicks = [...this.#clicks.slice(-1), { timer, solo: this.#solo }];
    }
  }

  /** If it was slow, its first click has changed the solo. @param {number} member */
  #doubleClick(member) {
    if (this.#byTouch || !this.#clicks.length) return;
    const { solo } = this.#clicks[0];
    for (const { timer } of this.#clicks) clearTimeout(timer);
    this.#link.request(() => ({ type: "solo", band: solo === null ? null : this.#holding(solo) }));
    this.#split(member);
  }

  // Each request is worded when its turn comes, for the bands that there are then.

  /** @param {() => number[]} ends  The positions of two bands. */
  #merge(ends) {
    this.#link.request(() => ({
      type: "merge",
      first: Math.min(...ends()),
      last: Math.max(...ends()),
    }));
  }

  /** @param {number} member */
  #split(member) {
    this.#link.request(() => ({ type: "split", band: this.#holding(member) }));
  }

  /** @param {number} member */
  #toggleSolo(member) {
    this.#link.request(() => {
      const band = this.#holding(member);
      return { type: "solo", band: this.#bands[band].first === this.#solo ? null : band };
    });
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    const member = this.#memberOf(event.target);
    const step = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
    this.pointerY = null;
    if (event.key === "Delete" || event.key === "Backspace") {
      this.#split(member);
    } else if (step) {
      event.preventDefault();
      const next = () => clamp(this.#holding(member) + step, 0, this.#bands.length - 1);
      if (event.shiftKey) this.#merge(() => [this.#holding(member), next()]);
      else this.#buttons[next()].focus();
    }
  }

  #mark() {
    const [from, to] = [this.#dragFrom, this.cursor].map((member) =>
      member === null ? Number.NaN : this.#holding(member),
    );
    const tabStop = this.#holding(this.#focused);
    for (const [index, button] of this.#buttons.entries()) {
      const isDragged = from !== to && index >= Math.min(from, to) && index <= Math.max(from, to);
      button.classList.toggle("dragged", isDragged);
      button.classList.toggle("pointed", index === to);
      button.ariaPressed = String(this.#bands[index].first === this.#solo);
      button.tabIndex = index === tabStop ? 0 : -1;
    }
    find("#analyser", HTMLElement).classList.toggle("touched", this.#byTouch);
  }
}
