// The browser's sound output, for files and generated signals.

import { clamp } from "./dom.js";

const LINGER_MS = 500;
const MOST_PACE_S = 0.25;

export class Speaker {
  /** @type {AudioContext | undefined} */
  #context;
  /** @type {AudioWorkletNode | undefined} */
  #node;
  #onSpare;

  /** @param {(spareS: number) => void} onSpare  How far the studio should hold back. */
  constructor(onSpare) {
    this.#onSpare = onSpare;
  }

  /** Browsers allow this only after a click. @param {number} sampleRate */
  async open(sampleRate) {
    if (this.#context?.sampleRate === sampleRate) return;
    this.close();
    const context = new AudioContext({ sampleRate, latencyHint: "interactive" });
    this.#context = context;
    await context.audioWorklet.addModule("playout.js");
    if (context !== this.#context) return;
    const shape = { numberOfInputs: 0, outputChannelCount: [2] };
    this.#node = new AudioWorkletNode(context, "playout", shape);
    // Half of it, since the next report will not yet show all of this one's effect.
    this.#node.port.onmessage = ({ data }) =>
      this.#onSpare(clamp(data / 2, -MOST_PACE_S, MOST_PACE_S));
    this.#node.connect(context.destination);
  }

  /** @param {ArrayBuffer} samples */
  play(samples) {
    this.#node?.port.postMessage(samples, [samples]);
  }

  /** What is queued plays out first, as it ends in a fade. */
  close() {
    const context = this.#context;
    if (this.#node) this.#node.port.onmessage = null;
    this.#context = this.#node = undefined;
    if (context) setTimeout(() => context.close(), LINGER_MS);
  }
}
