// The socket to the studio. Requests go one at a time, and a newer one replaces a waiting one.

/** @import {Hello, Reading, State} from "./protocol.js" */

/**
 * @typedef {object} Listeners
 * @property {(hello: Hello) => void} hello
 * @property {(state: State) => void} state  Also after the last request, to undo a refused one.
 * @property {(reading: Reading) => void} reading
 * @property {(samples: ArrayBuffer) => void} sound
 * @property {(message: string) => void} error
 * @property {(slow: boolean) => void} slow  A request is taking long, or that is over.
 * @property {(reason: string) => void} close
 */

/** @typedef {object | (() => object)} Message  A function is called when its turn comes. */

const SLOW_MS = 600;

export class Link {
  /** @type {{message: Message, key: string, settle: (done: boolean) => void}[]} */
  #requests = [];
  /** @type {State | undefined} */
  #state;
  #socket = new WebSocket(new URL("socket", location.href).href.replace("http", "ws"));
  #listeners;
  #readings = 0;
  #readingsPerReceipt = 1;
  #slowTimer = 0;
  page = 0;

  /** @param {Listeners} listeners */
  constructor(listeners) {
    this.#listeners = listeners;
    this.#socket.binaryType = "arraybuffer";
    this.#socket.onopen = () => this.#sendNext();
    this.#socket.onclose = ({ reason }) => listeners.close(reason);
    this.#socket.onmessage = ({ data }) => {
      if (typeof data === "string") this.#receive(JSON.parse(data));
      else listeners.sound(data);
    };
  }

  /** While true, a control may be ahead of the state, and should be left as it is. */
  get busy() {
    return this.#requests.length > 0;
  }

  /**
   * @param {Message} message
   * @param {string} key  Names what the request sets, if only its latest value matters.
   * @returns {Promise<boolean>} Whether it was done.
   */
  request(message, key = "") {
    return new Promise((settle) => {
      if (key && this.#requests.length > 1 && this.#requests.at(-1)?.key === key) {
        this.#requests.pop()?.settle(false);
      }
      if (this.#requests.push({ message, key, settle }) === 1) this.#sendNext();
    });
  }

  /** @param {string} name @param {unknown} value */
  set(name, value) {
    return this.request({ type: "set", changes: { [name]: value } }, name);
  }

  /** Send something that gets no answer. @param {object} message */
  tell(message) {
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  #sendNext() {
    clearTimeout(this.#slowTimer);
    this.#listeners.slow(false);
    if (!this.busy) return;
    const { message } = this.#requests[0];
    this.tell(typeof message === "function" ? message() : message);
    this.#slowTimer = setTimeout(() => this.#listeners.slow(true), SLOW_MS);
  }

  /** @param {any} message */
  #receive(message) {
    if (message.type === "hello") {
      this.page = message.page;
      this.#readingsPerReceipt = message.readings_per_receipt;
      this.#listeners.hello(message);
    } else if (message.type === "state") {
      this.#state = message;
      this.#listeners.state(message);
    } else if (message.type === "reading") {
      if (++this.#readings % this.#readingsPerReceipt === 0) this.tell({ type: "receipt" });
      this.#listeners.reading(message);
    } else {
      if (message.type === "error") this.#listeners.error(message.message);
      this.#requests.shift()?.settle(message.type === "done");
      this.#sendNext();
      if (!this.busy && this.#state) this.#listeners.state(this.#state);
    }
  }
}
