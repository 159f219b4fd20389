// The source, Play and Stop, the place in a file, and the question that comes before the microphone is heard.

import { find, onClick, setText } from "./dom.js";
import { duration } from "./format.js";
import { ask, showProblem } from "./notices.js";
import { Speaker } from "./speaker.js";

/** @import {Link} from "./link.js" */
/** @import {Reading, State} from "./protocol.js" */

export class Transport {
  #link;
  #position = find("#position", HTMLInputElement);
  #seeks = 0;
  /** @type {State | undefined} */
  #state;
  speaker = new Speaker((spareS) => this.#link.tell({ type: "pace", spare_s: spareS }));

  /** @param {Link} link */
  constructor(link) {
    this.#link = link;
    onClick("#play", () => (this.#state?.settings.sound ? this.#sound(false) : this.#play()));
    const menu = find("#source", HTMLSelectElement);
    menu.addEventListener("change", () => this.#choose(menu.value));
    addEventListener("keydown", ({ key }) => {
      if (key === "Escape" && this.#state?.settings.sound) this.#sound(false);
    });
    this.#position.addEventListener("input", () => this.#seek(this.#position.valueAsNumber));
    onClick("#rewind", () => this.#seek(0));
  }

  /** @param {State} state */
  show(state) {
    this.#state = state;
    const { source, settings, listener } = state;
    const isFile = source.duration_s !== null;
    // In every tab, whichever of them turned the sound on.
    setText("#play", settings.sound ? (isFile ? "Pause" : "Stop") : "Play");
    find("#play", HTMLElement).classList.toggle("playing", Boolean(settings.sound));
    document.body.dataset.source = source.is_live ? "live" : isFile ? "file" : "signal";
    document.body.classList.toggle("stereo", source.channels > 1);
    find("#lost", HTMLElement).hidden = !source.is_lost;
    const { name, sample_rate, channels } = source;
    const facts = [name, `${sample_rate / 1000} kHz`, channels > 1 ? "stereo" : "mono"];
    setText("#source-facts", facts.join(" · "));
    if (listener === this.#link.page && !source.is_live) this.#openSpeaker(sample_rate);
    else if (!this.#link.busy) this.speaker.close();
  }

  /** @param {Reading} reading */
  tell({ position_s }) {
    const lengthS = this.#state?.source.duration_s;
    if (position_s === null || !lengthS) return;
    const place = `${duration(position_s, lengthS)} of ${duration(lengthS)}`;
    setText("#place", place);
    this.#position.ariaValueText = place;
    if (this.#seeks || this.#position.matches(":active")) return;
    this.#position.valueAsNumber = position_s / lengthS;
  }

  /** @param {number} share  Of the file's length. */
  async #seek(share) {
    this.#seeks++;
    const position_s = share * (this.#state?.source.duration_s ?? 0);
    await this.#link.request({ type: "seek", position_s }, "seek");
    this.#seeks--;
  }

  async #play() {
    const source = this.#state?.source;
    if (source?.is_live) {
      if ((await ask("#headphones")) === "worn") this.#sound(true, true);
    } else if (source) {
      this.#openSpeaker(source.sample_rate);
      this.#sound(true);
    }
  }

  /** @param {string} name */
  async #choose(name) {
    const answer = name === "microphone" ? await ask("#headphones") : "silent";
    // After a cancel, asking for the present source puts the menu back.
    const chosen = answer ? name : this.#state?.settings.source;
    const done = await this.#link.request({ type: "source", name: chosen }, "source");
    if (done && answer === "worn") this.#sound(true, true);
  }

  /** @param {boolean} on */
  #sound(on, headphones = false) {
    if (!on) {
      // These two work even while the studio is busy.
      this.speaker.close();
      this.#link.tell({ type: "mute" });
    }
    this.#link.request({ type: "sound", on, headphones });
  }

  /** @param {number} sampleRate */
  #openSpeaker(sampleRate) {
    this.speaker.open(sampleRate).catch((error) => {
      showProblem(`This browser cannot play the sound: ${error.message}`);
      this.#sound(false);
    });
  }
}
