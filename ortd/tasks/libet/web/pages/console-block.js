// Starting and steering a block of Libet's task from the console.

import { TEXTS } from "./clock-texts.js";
import { ActivityControls } from "./console-controls.js";
import { setText } from "./dom.js";

// The dialog's fields that are options of the same name, by the type of their values.
const TEXT_OPTIONS = ["mode", "input", "key", "label"];
const NUMBER_OPTIONS = ["trials", "turn", "dial"];
const TICKED_OPTIONS = ["report_w", "photodiode", "practice"];
const MODE_TITLES = { classic: "Classic", interruptus: "Interruptus", closed_loop: "Closed loop" };
/** What the operator is told, by the block's `waiting_for`. */
const ADVICE = {
  signal: "Waiting for signal.",
  page: "Open the subject's screen, and click on it.",
  second_page: "The subject's screen is open twice. Close the one that is not theirs.",
  sound: "Click the subject's screen once, to allow sound.",
};

/** @type {import("./console-controls.js").ActivityLayout} */
const LAYOUT = {
  noun: "block",
  path: "/v1/libet/task",
  statusKey: "task",
  dialogFile: "block-dialog.html",
  texts: TEXTS,
  resumablePhases: ["paused"],
  actionIds: { pause: "block-pause", resume: "block-resume", stop: "block-stop" },
  ids: {
    description: "block",
    controls: "block-controls",
    open: "new-block",
    dialog: "block-setup",
    form: "block-form",
    texts: "block-texts",
    error: "block-error",
    cancel: "block-cancel",
  },
};

function pageItem(isOpen) {
  if (isOpen) return { name: "pages", ready: true, detail: "Open." };
  return {
    name: "pages",
    ready: false,
    detail: "Open the subject's screen, unless your own program shows the task.",
  };
}

function soundItem(isOn, hasClicks) {
  if (isOn) return { name: "sound", ready: true, detail: "On." };
  if (!hasClicks) return { name: "sound", ready: true, detail: "Only a block with clicks needs it." };
  return { name: "sound", ready: false, detail: "Click the subject's screen once to allow sound." };
}

/** A block's buttons and dialog. `ActivityControls` says what each method is for. */
export class BlockControls extends ActivityControls {
  /** Whether the detector has yet to be calibrated. Until it is, the closed loop plays no clicks. */
  isCalibrating = true;

  constructor() {
    super(LAYOUT);
  }

  describe({ task: block }) {
    if (!block) return "No block is under way. Your own task program's markers serve as well.";
    if (block.phase === "over") return "The block is over.";
    const { mode, trials, label, practice } = block.options;
    const awaitsDetector = mode === "closed_loop" && this.isCalibrating;
    const progress = awaitsDetector
      ? "no clicks until it is calibrated"
      : `trial ${block.number} of ${trials}`;
    const paused = block.phase === "paused" ? ", paused" : "";
    const sentences = [
      label && `${label}.`,
      practice && "Practice.",
      block.resumed && "Resumed after a restart.",
      `${MODE_TITLES[mode]}: ${progress}${paused}.`,
      ADVICE[block.waiting_for],
    ];
    return sentences.filter(Boolean).join(" ");
  }

  openDialog() {
    // A tick that was left from the last block would take this one out of the results.
    this.form.elements.practice.checked = false;
    super.openDialog();
  }

  show(status) {
    super.show(status);
    setText("page-timing", status.timing_text ? `The page's timing, median: ${status.timing_text}.` : "");
  }

  readinessItems(status) {
    const hasClicks = this.isUnderWay(status) && status.task.options.mode !== "classic";
    return [pageItem(status.page), soundItem(status.sound, hasClicks)];
  }

  options() {
    const fields = this.form.elements;
    const options = { texts: this.replacedTexts() };
    for (const name of TEXT_OPTIONS) options[name] = fields[name].value.trim();
    for (const name of NUMBER_OPTIONS) options[name] = fields[name].valueAsNumber;
    for (const name of TICKED_OPTIONS) options[name] = fields[name].checked;
    const { earliest, latest } = fields;
    if (earliest.value && latest.value) {
      options.clicks = [earliest.valueAsNumber, latest.valueAsNumber];
    } else if (earliest.value || latest.value) {
      throw new Error("Give both the earliest and the latest click, or neither.");
    }
    return options;
  }
}
