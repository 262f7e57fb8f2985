// The hands' part of the console: the predictions, their accuracy, the model and the game.

import { GameControls } from "./console-game.js";
import { ModelPanel } from "./console-model.js";
import { TaskConsole } from "./console-task.js";
import { VotePanel, showAccuracy, showTrials } from "./console-trials.js";
import { attempt, showCalibrationProgress, showLatency } from "./console-widgets.js";
import { $, setText } from "./dom.js";
import { drawAccuracy } from "./hands-charts.js";
import { DASHED } from "./plot.js";
import { ask } from "./requests.js";

/** The latency in the header is the median over so many of the latest trials. */
const LATENCY_TRIALS = 50;
/** So many of the latest trials are marked on the traces, if they are in view. */
const MARKED_TRIALS = 20;

function trainingText(calibration, model) {
  if (calibration) return `Calibration: ${calibration.collected} of ${calibration.needed} trials.`;
  if (!model) return "";
  return `Model: ${model.title}, from ${model.training.n_left + model.training.n_right} trials.`;
}

function showSession({ calibration, training, summary, drop_off: dropOff }, model) {
  showCalibrationProgress("progress", calibration);
  setText("calibration", `${trainingText(calibration, model)}${training ? " Training…" : ""}`);
  setText("balance", `Hands raised: ${summary.balance.left} left, ${summary.balance.right} right`);
  if (document.activeElement !== $("drop-off")) $("drop-off").value = Number(dropOff.toFixed(3));
}

function changeDropOff() {
  const { value, valueAsNumber, validity } = $("drop-off");
  if (value === "" || validity.rangeOverflow || validity.rangeUnderflow) {
    setText("reply", "The drop-off runs from 0 to 1.");
    return;
  }
  attempt(() => ask("/v1/settings", "PATCH", { drop_off: valueAsNumber }));
}

/** The [start, stop] of each window in which an ETC reads this electrode, in each of these trials. */
function votingWindows(electrode, etcs, trials) {
  // Several classifiers may read one window, which is shaded only once.
  const stopByStart = new Map();
  for (const etc of etcs) {
    if (etc.electrode === electrode) stopByStart.set(etc.start, etc.stop);
  }
  return trials.flatMap(({ go_time: go }) =>
    [...stopByStart].map(([start, stop]) => [go + start, go + stop]),
  );
}

/** The console while the hands' task runs. `TaskConsole` says when each method is called. */
export default class HandsConsole extends TaskConsole {
  markerRoles = {
    start: "A trial's countdown begins",
    go: "Go was shown",
    left: "The left hand was raised",
    right: "The right hand was raised",
    error: "The trial is void",
    won: "The subject won",
    lost: "The subject lost",
  };
  exclusiveRoles = [
    ["left", "right", "error"],
    ["won", "lost"],
  ];
  hasGoSignal = true;
  demoText =
    "A simulated person lifts the left or the right hand at the end of each countdown, and ortd predicts " +
    "which from their brain signal, before they move. The signal is made up, so the accuracy says nothing " +
    "about real brains.";
  controls = new GameControls();

  #votePanel = new VotePanel();
  #modelPanel = new ModelPanel();
  /** Every trial's record, as /v1/predictions gives them. */
  #records = [];
  /** The latest summary of the accuracy. */
  #summary = null;

  async start() {
    $("train").onclick = () => attempt(() => ask("/v1/train", "POST"));
    $("drop-off").onchange = changeDropOff;
    // Until it is drawn again, a canvas stretches its picture to its new size.
    const observer = new ResizeObserver(() => {
      if (this.#summary) drawAccuracy(this.#records, this.#summary);
    });
    observer.observe($("running"));
  }

  usedChannels() {
    return this.#modelPanel.model?.electrodes ?? [];
  }

  isSimulated() {
    return this.controls.isSimulated;
  }

  showStatus(status) {
    const isSignalSimulated = this.isSimulated() || status.streams.signal?.name === "ortd-simulated";
    this.#summary = status.summary;
    this.#votePanel.dropOff = status.drop_off;
    showAccuracy(status, this.#records, isSignalSimulated);
    showSession(status, this.#modelPanel.model);
  }

  showSignal(view) {
    this.#votePanel.followCountdown(view);
    this.#votePanel.show(this.#records.at(-1));
  }

  traceAnnotations(view) {
    const { etcs } = this.#modelPanel;
    const trials = this.#records.slice(-MARKED_TRIALS);
    if (view.countdown) trials.push(view.countdown);
    return {
      events: trials.flatMap((trial) => [
        { time: trial.cutoff_time, label: "cut-off", align: "right", dash: DASHED },
        { time: trial.go_time, label: "go", align: "left" },
      ]),
      shadedSpans: (electrode) => votingWindows(electrode, etcs, trials),
      caption: etcs.length ? "shading marks the windows that vote" : "",
    };
  }

  async onConnect() {
    this.#records = await ask("/v1/predictions");
    this.#showRecords();
    await this.#loadNewModel();
  }

  onNews(message) {
    const isRecord = ["prediction", "outcome"].includes(message.type);
    // A record that would leave a hole in the list is dropped, since onConnect fetches the whole list.
    if (isRecord && message.trial <= this.#records.length + 1) {
      this.#records[message.trial - 1] = message;
      this.#showRecords();
    }
    if (message.type === "model") this.#loadNewModel();
    // An outcome changes the weights. The traces keep to their channels until there is a new model.
    if (message.type === "outcome") this.#modelPanel.load();
  }

  onViewChange() {
    this.#modelPanel.draw();
  }

  #showRecords() {
    showTrials(this.#records);
    showLatency(this.#records.slice(-LATENCY_TRIALS));
    this.#votePanel.show(this.#records.at(-1));
  }

  async #loadNewModel() {
    await this.#modelPanel.load();
    this.tracedChannels = this.#modelPanel.leadingChannels();
  }
}
