// Starting and steering a game from the console.

import { ActivityControls } from "./console-controls.js";
import { $, setText } from "./dom.js";
import { PLAYERS, WAITS, money, roundsScored } from "./game-words.js";
import { ask, poll } from "./requests.js";
import { TEXTS } from "./subject-texts.js";

/** While the dialog is open, it asks so often how far the calibration has come. */
const REFRESH_MS = 500;
// The dialog's fields that are options of the same name, by the type of their values.
const TEXT_OPTIONS = ["subject_name", "opponent_name", "opponent", "input", "currency", "label"];
const NUMBER_OPTIONS = ["trials", "practice", "decimals", "reaction_limit", "break_every", "break_seconds"];
const TICKED_OPTIONS = ["photodiode", "shielded", "wait_for_signal"];
/** What a player's four markers from a response box mean, in the order in which they are typed. */
const BOX_EVENTS = ["left_down", "left_up", "right_down", "right_up"];
const PAGE_TITLES = { subject: "the subject's screen", cue: "the cue" };
const PHASE_WORDS = { paused: ", paused", break: " is next, after the break" };

/** @type {import("./console-controls.js").ActivityLayout} */
const LAYOUT = {
  noun: "game",
  path: "/v1/game",
  statusKey: "game",
  dialogFile: "game-dialog.html",
  texts: TEXTS,
  resumablePhases: ["paused", "break"],
  actionIds: {
    pause: "pause",
    resume: "resume",
    stop: "stop",
    ignore_signal: "ignore_signal",
    reseat: "reseat",
  },
  ids: {
    description: "game",
    controls: "game-controls",
    open: "new-game",
    dialog: "setup",
    form: "setup-form",
    texts: "setup-texts",
    error: "setup-error",
    cancel: "setup-cancel",
  },
};

const commaSeparated = (field) => field.value.split(",").map((item) => item.trim());

/** The event that each of the response box's markers stands for, by the marker's label. */
function boxEvents(fields) {
  const events = {};
  for (const player of PLAYERS) {
    commaSeparated(fields[`${player}_box`]).forEach((label, index) => {
      events[label] = `${player}_${BOX_EVENTS[index]}`;
    });
  }
  if (Object.keys(events).length !== PLAYERS.length * BOX_EVENTS.length) {
    throw new Error("Give four different markers for each player.");
  }
  return events;
}

function standings({ options, cents }) {
  return PLAYERS.map((player) => `${options[`${player}_name`]} ${money(cents[player], options)}`).join(" · ");
}

function pagesItem(openPages, needsCue) {
  const needed = needsCue ? ["subject", "cue"] : ["subject"];
  const closed = needed.filter((page) => !openPages.includes(page));
  if (!closed.length) return { name: "pages", ready: true, detail: "Open." };
  return {
    name: "pages",
    ready: false,
    detail: `Open ${closed.map((page) => PAGE_TITLES[page]).join(" and ")}.`,
  };
}

function soundItem(isOn, needsCue) {
  if (isOn) return { name: "sound", ready: true, detail: "On. Test both ears on the cue's page." };
  if (!needsCue) return { name: "sound", ready: true, detail: "The computer needs no cue." };
  return { name: "sound", ready: false, detail: "Open the cue, and click it once to allow sound." };
}

/** The game's buttons and dialog. `ActivityControls` says what each method is for. */
export class GameControls extends ActivityControls {
  /** The reply of /v1/status when the dialog was last open. */
  #serviceStatus = null;

  constructor() {
    super(LAYOUT);
  }

  async start() {
    await super.start();
    this.form.oninput = () => {
      this.#fitFields();
      this.#showRoundsScored();
    };
    poll(async () => {
      if (!$("setup").open) return;
      this.#serviceStatus = await ask("/v1/status");
      this.#showRoundsScored();
    }, REFRESH_MS);
  }

  describe({ game, pages }) {
    if (!game) return "";
    if (game.phase === "over") return `Game over. ${standings(game)}`;
    const round = game.practice
      ? `Practice ${game.number}`
      : `Round ${game.number} of ${game.options.trials}`;
    const sentences = [];
    if (game.options.label) sentences.push(`${game.options.label}.`);
    if (game.resumed) sentences.push("Resumed after a restart.");
    sentences.push(`${round}${PHASE_WORDS[game.phase] ?? ""}.`, `${standings(game)}.`);
    if (game.waiting_for) {
      const { headline, detail } = WAITS[game.waiting_for];
      sentences.push(`${headline}.`, detail);
    }
    if (!game.attentive && !game.simulated) {
      sentences.push(
        pages.includes("subject") ? "Click on the subject's screen." : "Open the subject's screen.",
      );
    }
    return sentences.join(" ");
  }

  show(status) {
    super.show(status);
    $("ignore_signal").hidden = status.game?.waiting_for !== "signal";
    $("reseat").hidden = !this.isUnderWay(status) || status.game.options.input !== "gamepad";
  }

  readinessItems(status) {
    // The next game may be against the experimenter, who needs the cue.
    const needsCue = !this.isUnderWay(status) || status.game.options.opponent === "experimenter";
    return [pagesItem(status.pages, needsCue), soundItem(status.sound, needsCue)];
  }

  options() {
    const fields = this.form.elements;
    const options = { box: boxEvents(fields), texts: this.replacedTexts() };
    for (const name of TEXT_OPTIONS) options[name] = fields[name].value;
    for (const name of NUMBER_OPTIONS) options[name] = fields[name].valueAsNumber;
    for (const name of TICKED_OPTIONS) options[name] = fields[name].checked;
    for (const player of PLAYERS) options[`${player}_keys`] = commaSeparated(fields[`${player}_keys`]);
    if (fields.all_practice.checked) options.practice = true;
    const centsPerUnit = 10 ** options.decimals;
    options.start_cents = Math.round(fields.start.valueAsNumber * centsPerUnit);
    options.stake_cents = Math.round(fields.stake.valueAsNumber * centsPerUnit);
    return options;
  }

  openDialog() {
    // Before every game, the operator confirms afresh that the subject cannot see or hear the cue.
    this.form.elements.shielded.checked = false;
    this.form.elements.wait_for_signal.checked = true;
    this.form.elements.all_practice.checked = false;
    this.#fitFields();
    super.openDialog();
  }

  textField(name, defaultText) {
    const label = super.textField(name, defaultText);
    const isLong = name === "instructions";
    label.classList.toggle("wide", isLong);
    label.querySelector("textarea").rows = isLong ? 3 : 1;
    return label;
  }

  /** Show only the fields of the chosen buttons, and make the browser refuse money that needs rounding. */
  #fitFields() {
    const { input, decimals, start, stake, practice, all_practice: allPractice } = this.form.elements;
    practice.disabled = allPractice.checked;
    for (const label of this.form.querySelectorAll("[data-input]"))
      label.hidden = label.dataset.input !== input.value;
    const smallestAmount = 1 / 10 ** decimals.valueAsNumber;
    start.step = smallestAmount;
    stake.step = smallestAmount;
  }

  #showRoundsScored() {
    const { trials, all_practice: allPractice } = this.form.elements;
    const scored = this.#serviceStatus ? roundsScored(trials.valueAsNumber, this.#serviceStatus) : "";
    setText("setup-scored", allPractice.checked ? "No round will be scored." : scored);
  }
}
