// The console's header, and the list of problems beneath it.

import { $, element, setText } from "./dom.js";
import { UNKNOWN, capitalised } from "./format.js";
import { ask, poll } from "./requests.js";

const REFRESH_MS = 500;
const OFFLINE =
  "The service does not answer. Start ortd serve again; with the same --record folder, it resumes.";
const DEMO_ENDED = "The demo has ended. You can close this page.";

function showState(state, className) {
  setText("state", capitalised(state));
  $("state").className = `badge ${className}`;
}

function showProblems(messages) {
  // The list is an alert, which a screen reader would read out again whenever it was replaced.
  if (messages.join("") === $("problems").textContent) return;
  $("problems").replaceChildren(...messages.map((message) => element("li", message)));
}

/**
 * What is wrong now, and then what puts the result in doubt, each said once. A check whose code begins with
 * "live_" only repeats a problem that this list showed while it lasted.
 */
function problemMessages({ problems, checks }) {
  const doubts = checks.filter((check) => check.level !== "note" && !check.code.startsWith("live_"));
  const messages = [...problems, ...doubts].map((finding) => finding.message);
  return [...new Set(messages)];
}

function dataAgeText(seconds) {
  if (seconds == null) return UNKNOWN;
  if (Math.abs(seconds) < 1) return `${Math.round(1000 * seconds)} ms`;
  return `${seconds.toFixed(0)} s`;
}

function showStatus(status, task) {
  const { signal } = status.streams;
  showState(status.state, status.state);
  showProblems(problemMessages(status));
  setText("stream", signal ? `${signal.name}, ${signal.sfreq} Hz` : "none yet");
  setText("age", dataAgeText(status.data_age));
  setText("recording", status.recording ?? "Nothing is saved");
  $("recording").className = status.recording || task.isSimulated(status) ? "" : "warn";
  $("recording").title = status.recording ?? "";
  setText("demo", task.controls?.isSimulated ? task.demoText : "");
  task.showStatus(status);
}

function showFailure(error, task) {
  const wasRefused = Boolean(error.status);
  if (task.controls?.isSimulated && !wasRefused) {
    showState("ended", "ended");
    showProblems([]);
    setText("demo", DEMO_ENDED);
  } else {
    showState("no connection", "offline");
    showProblems([wasRefused ? error.message : OFFLINE]);
  }
}

/**
 * Keep the header, the problems and the task's panels in step with /v1/status.
 * @param {import("./console-task.js").TaskConsole} task
 */
export function startStatus(task) {
  const refresh = async () => showStatus(await ask("/v1/status"), task);
  poll(refresh, REFRESH_MS, (error) => showFailure(error, task));
}
