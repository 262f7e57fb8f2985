// A participant's line to the service: its clock, and whether this page can be relied on just now.

import { connect } from "./dom.js";
import { keepAwake } from "./stay-awake.js";

export class Line {
  online = false;
  #syncs = [];
  #ready = false;
  #declared = new Map();

  constructor(path) {
    this.send = connect(path, {
      onOpen: () => {
        this.#sync();
        this.#declared.forEach((message) => this.send(message));
      },
      onClose: () => {
        this.online = this.#ready = false;
        this.#syncs = [];
        this.lose();
      },
      onMessage: (message) => {
        if (message.type === "sync") this.#synced(message);
        this.hear(message);
      },
    });
    setInterval(() => this.#sync(), 1000);
    addEventListener("focus", () => this.attend(true));
    addEventListener("blur", () => this.attend(false));
    document.addEventListener("visibilitychange", () => this.attend());
    keepAwake();
  }

  /** For a page to override: a message has come; its input is no longer known; whether it reads the keyboard. */
  hear() {}
  lose() {}
  get needsFocus() {
    return true;
  }

  /** Tell the service how things stand: whenever that changes, and again on every new connection. */
  declare(message) {
    if (JSON.stringify(message) === JSON.stringify(this.#declared.get(message.type))) return;
    this.#declared.set(message.type, message);
    this.send(message);
  }

  /** The service's time, in seconds, at a time of this page's, in milliseconds. */
  time(pageTime = performance.now()) {
    return pageTime / 1000 + this.offset;
  }

  attend(focused = document.hasFocus()) {
    const ready = this.online && !document.hidden && (focused || !this.needsFocus);
    if (!ready) this.lose();
    if (ready !== this.#ready) this.send({ type: "ready", ready });
    this.#ready = ready;
  }

  /**
   * Call `draw(time, period)` for every frame, with the time at which that will be seen and the display's period.
   * It returns the picture's name, and the service is told when each new one really appeared.
   */
  show(draw) {
    const intervals = [];
    let [lastFrame, shown, unreported] = [null, null, null];
    const frame = (pageTime) => {
      requestAnimationFrame(frame);
      // What one frame draws reaches the screen as the next one begins.
      if (unreported && this.online) this.send({ type: "screen", name: unreported, time: this.time(pageTime) });
      if (lastFrame !== null && intervals.push(pageTime - lastFrame) > 31) intervals.shift();
      lastFrame = pageTime;
      const period = ([...intervals].sort((a, b) => a - b)[intervals.length >> 1] ?? 1000 / 60) / 1000;
      const name = draw(this.time(pageTime) + period, period);
      unreported = name === shown ? null : name;
      if (unreported) document.body.dataset.screen = shown = name;
    };
    requestAnimationFrame(frame);
  }

  #sync() {
    this.send({ type: "sync", sent: performance.now() });
  }

  #synced({ sent, time }) {
    // The quickest recent round trip is the one least distorted by waiting.
    const now = performance.now();
    this.#syncs = [...this.#syncs.slice(-19), { trip: now - sent, offset: time - (sent + now) / 2000 }];
    this.offset = this.#syncs.reduce((best, next) => (next.trip < best.trip ? next : best)).offset;
    this.online = this.#syncs.length >= 5;
    if (!this.online) this.#sync();
    else if (this.#syncs.length === 5) this.attend();
  }
}

/** What a key may be called in the options. */
export const keyNames = (event) => [event.key, event.code, event.code.replace(/^(Key|Digit)/, "")].map((name) => name.toLowerCase());

/** Browsers allow sound only after a click or a key. The service is told whether `sound.on`. */
export function soundFor(line) {
  const sound = {
    audio: null,
    get on() {
      return sound.audio?.state === "running";
    },
    enable() {
      sound.audio ??= new AudioContext({ latencyHint: "interactive" });
      sound.audio.onstatechange = declare;
      return sound.audio.resume().then(declare);
    },
  };
  const declare = () => line.declare({ type: "sound", on: sound.on });
  for (const gesture of ["pointerdown", "keydown"]) addEventListener(gesture, sound.enable);
  return sound;
}
