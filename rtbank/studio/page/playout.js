// On the browser's audio thread: queues the studio's stereo blocks and plays them as they are.

const LEAST_MARGIN_S = 0.03;
const MOST_MARGIN_S = 0.25;
const MARGIN_STEP_S = 0.02;
const MARGIN_DECAY = 0.985;
const REPORT_S = 0.25;
const FADE_S = 0.005;

/** TypeScript has no library for a worklet's globals. @type {any} */
const worklet = globalThis;
/** @type {number} */
const rate = worklet.sampleRate;

class Playout extends worklet.AudioWorkletProcessor {
  #ring = new Float32Array(2 * rate);
  #written = 0;
  #read = 0;
  #playing = false;
  #gain = 0;
  /** The sound to keep in hand against late blocks. It grows whenever that runs out. */
  #marginS = LEAST_MARGIN_S;
  #leastFrames = Infinity;
  #reportAt = 0;

  constructor() {
    super();
    this.port.onmessage = (/** @type {MessageEvent} */ { data }) => {
      const samples = new Float32Array(data);
      if (this.#written + samples.length - this.#read > this.#ring.length) return;
      for (const sample of samples) this.#ring[this.#written++ % this.#ring.length] = sample;
    };
  }

  get #frames() {
    return (this.#written - this.#read) / 2;
  }

  /** @param {unknown} _inputs @param {Float32Array[][]} outputs */
  process(_inputs, [[left, right]]) {
    this.#playing ||= this.#frames > (this.#marginS + MARGIN_STEP_S) * rate;
    const fadeFrames = FADE_S * rate;
    for (let frame = 0; frame < left.length && this.#playing; frame++) {
      // It fades in, and out before the queue runs dry, so that a gap does not click.
      this.#gain = Math.min(this.#gain + 1 / fadeFrames, (this.#frames - 1) / fadeFrames, 1);
      left[frame] = this.#gain * this.#ring[this.#read++ % this.#ring.length];
      right[frame] = this.#gain * this.#ring[this.#read++ % this.#ring.length];
      if (this.#frames === 0) {
        this.#playing = false;
        this.#marginS = Math.min(this.#marginS + MARGIN_STEP_S, MOST_MARGIN_S);
      }
    }
    this.#report();
    return true;
  }

  /** Says how much more than the margin was always in hand, so that the studio can keep pace. */
  #report() {
    if (this.#playing) this.#leastFrames = Math.min(this.#leastFrames, this.#frames);
    if (this.#playing && worklet.currentTime < this.#reportAt) return;
    if (this.#playing) {
      this.port.postMessage(this.#leastFrames / rate - this.#marginS);
      this.#marginS = Math.max(this.#marginS * MARGIN_DECAY, LEAST_MARGIN_S);
    }
    this.#leastFrames = Infinity;
    this.#reportAt = worklet.currentTime + REPORT_S;
  }
}

worklet.registerProcessor("playout", Playout);

export {};
