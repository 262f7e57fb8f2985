// The operator's console. It shows what every task has: the state, the problems, the traces, the channels,
// the listed blocks, the set-up view and the notes. The running task adds the rest: see console-task.js.

import { startSignalCheck } from "./console-check.js";
import { startBlockList } from "./console-list.js";
import { startMarkers } from "./console-markers.js";
import { startNotes } from "./console-notes.js";
import { startReadiness } from "./console-ready.js";
import { startSignal } from "./console-signal.js";
import { startStatus } from "./console-status.js";
import { $ } from "./dom.js";
import { ask, connect, fetchFragment } from "./requests.js";
import { keepAwake } from "./stay-awake.js";
import RunningTaskConsole from "./task-console.js";

const VIEWS = ["run", "setting-up"];

async function addTaskPanels() {
  const fragment = await fetchFragment("task-panels.html");
  for (const template of fragment.querySelectorAll("template[data-slot]")) {
    $(template.dataset.slot).replaceWith(template.content);
  }
}

function showView(name, task) {
  $("view").className = name;
  for (const panel of document.querySelectorAll("[data-view]")) panel.hidden = panel.dataset.view !== name;
  for (const view of VIEWS) $(`show-${view}`).ariaPressed = view === name;
  task.onViewChange();
}

/** The service may have been started again, for another task than the one that this page was served for. */
async function reloadIfTaskChanged() {
  const settings = await ask("/v1/settings");
  if (settings.task.paradigm !== document.documentElement.dataset.paradigm) location.reload();
}

function followNews(task) {
  connect("/v1/events", {
    onOpen() {
      reloadIfTaskChanged();
      task.onConnect();
    },
    onMessage: (message) => task.onNews(message),
  });
}

keepAwake();
await addTaskPanels();
const task = new RunningTaskConsole();
await task.controls?.start();
await task.start();

for (const name of VIEWS) $(`show-${name}`).onclick = () => showView(name, task);
showView("run", task);
followNews(task);
startStatus(task);
startBlockList(task);
startSignal(task);
startReadiness(task.controls);
startMarkers(task);
startSignalCheck();
startNotes();
document.body.inert = false;
