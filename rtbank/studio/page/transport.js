// The source, Play and Stop, and the question that comes before the microphone is heard.

import { find, onClick, setText } from "./dom.js";
import { clock } from "./format.js";
import { showProblem } from "./notices.js";
import { Speaker } from "./speaker.js";

/** @import {Link} from "./link.js" */
/** @import {Reading, State} from "./protocol.js" */

export class Transport {
  #link;
  #playing = false;
  /** @type {State | undefined} */
  #state;
  speaker = new Speaker((spareS) => this.#link.tell({ type: "pace", spare_s: spareS }));

  /** @param {Link} link */
  constructor(link) {
    this.#link = link;
    onClick("#play", () => (this.#playing ? this.#sound(false) : this.#play()));
    const menu = find("#source", HTMLSelectElement);
    menu.addEventListener("change", () => this.#choose(menu.value));
    addEventListener("keydown", ({ key }) => {
      if (key === "Escape" && this.#playing) this.#sound(false);
    });
  }

  /** @param {State} state */
  show(state) {
    this.#state = state;
    const { source, settings, listener } = state;
    this.#playing = Boolean(settings.sound) && (source.is_live || listener === this.#link.page);
    setText("#play", this.#playing ? "Stop" : "Play");
    find("#play", HTMLElement).classList.toggle("playing", this.#playing);
    document.body.classList.toggle("live", source.is_live);
    document.body.classList.toggle("stereo", source.channels > 1);
    if (this.#playing && !source.is_live) this.#openSpeaker(source.sample_rate);
    else if (!this.#link.busy) this.speaker.close();
  }

  /** @param {Reading} reading */
  tell({ position_s }) {
    if (!this.#state) return;
    const { name, sample_rate, channels, duration_s } = this.#state.source;
    const facts = [name, `${sample_rate / 1000} kHz`, channels > 1 ? "stereo" : "mono"];
    if (position_s !== null && duration_s)
      facts.push(`${clock(position_s)} of ${clock(duration_s)}`);
    setText("#source-facts", facts.join(" · "));
  }

  async #play() {
    const source = this.#state?.source;
    if (source?.is_live) {
      if ((await askForHeadphones()) === "worn") this.#sound(true, true);
    } else if (source) {
      this.#openSpeaker(source.sample_rate);
      this.#sound(true);
    }
  }

  /** @param {string} name */
  async #choose(name) {
    const answer = name === "microphone" ? await askForHeadphones() : "silent";
    // After a cancel, asking for the present source puts the menu back.
    const chosen = answer ? name : this.#state?.settings.source;
    const done = await this.#link.request({ type: "source", name: chosen }, "source");
    if (done && answer === "worn") this.#sound(true, true);
  }

  /** @param {boolean} on */
  #sound(on, headphones = false) {
    if (!on) this.speaker.close(); // even while the studio is busy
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

/** @returns {Promise<string>} "worn", "silent", or nothing. */
function askForHeadphones() {
  const dialog = find("#headphones", HTMLDialogElement);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((answer) => {
    dialog.addEventListener("close", () => answer(dialog.returnValue), { once: true });
  });
}
