// A button over each band: point to read it, click to solo it, drag across to merge.

import { clamp, find } from "./dom.js";
import { level, spelled } from "./format.js";

/** @import {Link} from "./link.js" */
/** @import {Band, Reading, State} from "./protocol.js" */

export class Bands {
  element = find("#bands", HTMLElement);
  /** The output band under the pointer or the keyboard's focus. @type {number | null} */
  cursor = null;
  /** The pointer's place in the window, while it is over the bands. @type {number | null} */
  pointerY = null;
  #link;
  /** @type {Band[]} */
  #bands = [];
  /** @type {HTMLButtonElement[]} */
  #buttons = [];
  /** @type {unknown} */
  #solo = null;
  /** One of the bank's own bands, so that the focus outlasts a merge. */
  #focused = 0;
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
    on("dblclick", (event) => link.request({ type: "split", band: this.#point(event) }));
    on("keydown", (event) => this.#key(event));
    // Enter, Space and screen readers click with no pointer.
    on("click", ({ detail, target }) => detail === 0 && this.#toggleSolo(this.#indexOf(target)));
    on("focusin", ({ target }) => {
      this.cursor = this.#indexOf(target);
      this.#focused = this.#bands[this.cursor].first;
    });
  }

  /** @param {State} state */
  show({ bands, settings }) {
    this.#solo = settings.solo;
    if (JSON.stringify(bands) !== JSON.stringify(this.#bands)) {
      const hadFocus = this.element.querySelector(":focus-visible");
      const pointed = this.cursor === null ? null : this.#bands[this.cursor].first;
      this.#bands = bands;
      this.#buttons = bands.map(({ first, last, label }) => {
        const button = document.createElement("button");
        button.ariaLabel = spelled(label);
        button.style.flexGrow = String(last - first + 1);
        return button;
      });
      this.element.replaceChildren(...this.#buttons);
      this.cursor = pointed === null ? null : this.#holding(pointed);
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

  /** The output band that holds one of the bank's own. @param {number} member */
  #holding(member) {
    return Math.max(
      this.#bands.findLastIndex(({ first }) => first <= member),
      0,
    );
  }

  /** @param {EventTarget | null} target */
  #indexOf(target) {
    return this.#buttons.indexOf(/** @type {HTMLButtonElement} */ (target));
  }

  /** @param {MouseEvent} event */
  #point({ clientX, clientY }) {
    const { left, width } = this.element.getBoundingClientRect();
    const last = this.#bands.at(-1)?.last;
    if (last === undefined) return null;
    this.pointerY = clientY;
    this.cursor = this.#holding(((clientX - left) / width) * (last + 1));
    return this.cursor;
  }

  #leave() {
    this.cursor = this.pointerY = null;
  }

  /** @param {number | null} to */
  #drop(to) {
    if (this.#dragFrom === null || to === null) return;
    if (to === this.#dragFrom) this.#toggleSolo(to);
    else this.#merge(this.#dragFrom, to);
  }

  /** @param {number} one @param {number} other */
  #merge(one, other) {
    this.#link.request({ type: "merge", first: Math.min(one, other), last: Math.max(one, other) });
  }

  /** @param {number} band */
  #toggleSolo(band) {
    this.#link.request({ type: "solo", band: band === this.#solo ? null : band });
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    const band = this.#indexOf(event.target);
    const step = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
    this.pointerY = null;
    if (event.key === "Delete" || event.key === "Backspace") {
      this.#link.request({ type: "split", band });
    } else if (step) {
      event.preventDefault();
      const to = clamp(band + step, 0, this.#bands.length - 1);
      if (event.shiftKey) this.#merge(band, to);
      else this.#buttons[to].focus();
    }
  }

  #mark() {
    const ends = [this.#dragFrom ?? -1, this.cursor ?? -1];
    const dragging = Math.min(...ends) >= 0 && ends[0] !== ends[1];
    const tabStop = this.#holding(this.#focused);
    for (const [index, button] of this.#buttons.entries()) {
      const isDragged = dragging && index >= Math.min(...ends) && index <= Math.max(...ends);
      button.classList.toggle("dragged", isDragged);
      button.classList.toggle("pointed", index === this.cursor);
      button.ariaPressed = String(index === this.#solo);
      button.tabIndex = index === tabStop ? 0 : -1;
    }
  }
}
