// The console's part for Libet's task: the score, the alarms, the movements and the average potential.

import { BlockControls } from "./console-block.js";
import { TaskConsole } from "./console-task.js";
import { attempt, showCalibrationProgress, showLatency, showNewestTrials } from "./console-widgets.js";
import { $, element, setText, tableRow } from "./dom.js";
import { UNKNOWN, percent } from "./format.js";
import { drawPotential, drawScore } from "./libet-charts.js";
import { ask, poll } from "./requests.js";

const SCORE_REFRESH_MS = 200;
const SUMMARY_REFRESH_MS = 1000;
const SCORE_CAPTION = "in SDs above mere waiting; alarms come only in the shaded waits";

const secondsText = (seconds) => (seconds == null ? UNKNOWN : `${seconds.toFixed(2)} s`);
const movementsText = (count) => (count === 1 ? "1 movement" : `${count} movements`);
const textRow = (...texts) => tableRow(...texts.map((text) => element("td", text)));

function endingText(trial) {
  if (trial.closed_loop) return `${trial.ending} (loop)`;
  if (trial.control) return `${trial.ending} (control)`;
  return trial.ending;
}

/** W is when the subject says that they first felt the urge to move. */
function wText(trial) {
  if (trial.no_urge) return "no urge";
  return trial.w_time == null ? UNKNOWN : `${Math.round(1000 * trial.w_time)} ms`;
}

function trialRow(trial) {
  const duration = secondsText(trial.waiting_time ?? trial.click_time);
  const warning = trial.warning_time == null ? "" : `, ${secondsText(trial.warning_time)} before`;
  const alarms = `${trial.n_alarms ?? UNKNOWN}${warning}`;
  return textRow(trial.trial, endingText(trial), duration, alarms, wText(trial));
}

function performanceRow(title, { warned, seconds_early: secondsEarly, false_alarms: falseAlarms }) {
  return textRow(title, percent(warned), secondsText(secondsEarly), falseAlarms?.toFixed(1) ?? UNKNOWN);
}

/** The alarms from the signal are set beside those of a timer, which knows only the time waited. */
function showAlarmPerformance({ signal, timer, interval, minutes, n_movements: nMovements }) {
  $("worth").replaceChildren(performanceRow("The signal", signal), performanceRow("Elapsed time", timer));
  setText("worth-detail", `${movementsText(nMovements)}, ${minutes.toFixed(1)} min`);
  const intervalText = interval ? `The signal's 95% interval is ${interval.map(percent).join(" to ")}. ` : "";
  setText("worth-help", `${intervalText}Trials in which an alarm sets off the click are left out.`);
}

/** These notes change how the average is to be read, so they are shown under it, after any doubts. */
const NOTES_ON_THE_POTENTIAL = ["positive_potential", "reference", "channel_chosen"];

function showPotential(potential, checks) {
  const detail = potential ? `${potential.channel}, ${movementsText(potential.n_trials)}` : "no movement yet";
  setText("potential-detail", detail);
  const shown = checks.filter(({ level, code }) => level !== "note" || NOTES_ON_THE_POTENTIAL.includes(code));
  setText("potential-checks", shown.map((check) => check.message).join(" "));
  drawPotential(potential);
}

async function refreshSummary() {
  // The reply's other `checks` are in the list of problems, which has them from /v1/status.
  const summary = await ask("/v1/libet");
  showNewestTrials("waits", summary.trials, trialRow);
  showAlarmPerformance(summary.alarm_summary);
  showPotential(summary.potential, summary.potential_checks);
}

async function refreshScore() {
  const view = await ask("/v1/console/score");
  showLatency(view.alarms);
  setText("score-detail", view.threshold == null ? "none until it is calibrated" : SCORE_CAPTION);
  drawScore(view);
}

function calibrationText(calibration) {
  if (!calibration) return "Calibrated.";
  return `Calibration: ${calibration.collected} of ${calibration.needed} movements.`;
}

/** The console while Libet's task runs. `TaskConsole` says when each method is called. */
export default class LibetConsole extends TaskConsole {
  markerRoles = {
    start: "A wait begins",
    movement: "The subject moved",
    click: "A click interrupted the wait",
    response: "The subject responded to it",
    timeout: "The wait was given up",
    void: "The trial is void",
  };
  demoText =
    "A simulated person presses a button whenever they like, and ortd raises an alarm when their brain " +
    "signal says that a press is coming. In half of the trials the alarm interrupts them with a click, and " +
    "since the signal is made up, none of this says anything about real brains.";
  controls = new BlockControls();

  async start() {
    $("train-detector").onclick = () => attempt(() => ask("/v1/train", "POST"));
    poll(refreshScore, SCORE_REFRESH_MS);
    poll(refreshSummary, SUMMARY_REFRESH_MS);
  }

  isSimulated(status) {
    return status.streams.signal?.name === "ortd-libet";
  }

  showStatus(status) {
    const { calibration, training } = status;
    this.controls.isCalibrating = Boolean(calibration);
    showCalibrationProgress("detector-progress", calibration);
    setText("detector", `${calibrationText(calibration)}${training ? " Training…" : ""}`);
    setText("worth-title", this.isSimulated(status) ? "Alarms, on simulated signal" : "Alarms");
  }
}
