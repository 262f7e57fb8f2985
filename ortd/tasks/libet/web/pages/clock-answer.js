// The subject's answer to the question on W. Nothing is recorded until they have given one and confirmed it.

import { pointedPosition } from "./clock-face.js";
import { $ } from "./dom.js";

/** The arrow keys move the dot round the dial in so many steps. */
const STEPS = 120;
const STEP_OF_KEY = { ArrowLeft: -1, ArrowRight: 1 };
const NO_URGE_KEY = "ArrowDown";

/** A place on the dial, or that they felt no urge. Either replaces the other, until one is confirmed. */
export class Answer {
  /** @type {?number} Where they have put the dot, as a share of a turn. Until then there is no dot. */
  position = null;
  feltNoUrge = false;
  #send;

  /** @param {(position: ?number) => void} send It is given the confirmed position, or null for no urge. */
  constructor(send) {
    this.#send = send;
    $("dial").onpointerdown = $("dial").onpointermove = (event) => {
      const isHeldDown = event.buttons === 1;
      if (isHeldDown) this.#place(pointedPosition(event));
    };
    $("no-urge").onclick = () => this.#chooseNoUrge();
    $("confirm").onclick = () => this.#confirm();
  }

  get isGiven() {
    return this.position !== null || this.feltNoUrge;
  }

  /** A new question begins with no answer. */
  clear() {
    this.position = null;
    this.feltNoUrge = false;
  }

  /**
   * Act on a key that was pressed during the question.
   * @param {KeyboardEvent} event
   */
  onKey(event) {
    const step = STEP_OF_KEY[event.key];
    if (step) this.#move(step);
    else if (event.key === NO_URGE_KEY) this.#chooseNoUrge();
    else if (event.key !== "Enter") return;
    else if (!event.repeat) this.#enter();
    event.preventDefault();
  }

  #enter() {
    const pressesNoUrge = document.activeElement === $("no-urge") && !this.feltNoUrge;
    if (pressesNoUrge) this.#chooseNoUrge();
    else this.#confirm();
  }

  /** The first key brings the dot up anywhere, so as to suggest nothing. */
  #move(step) {
    const from = this.position ?? Math.floor(Math.random() * STEPS) / STEPS;
    this.#place((from + 1 + step / STEPS) % 1);
  }

  #place(position) {
    this.position = position;
    this.feltNoUrge = false;
    $("no-urge").blur();
  }

  #chooseNoUrge() {
    this.position = null;
    this.feltNoUrge = true;
  }

  #confirm() {
    if (this.isGiven) this.#send(this.position);
  }
}
