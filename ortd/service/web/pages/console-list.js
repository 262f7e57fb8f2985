// The blocks that a settings file lists: where the session stands, and the button that starts the next.

import { attempt } from "./console-widgets.js";
import { $, element, setText } from "./dom.js";
import { ask, poll } from "./requests.js";

const REFRESH_MS = 500;
const STATE_WORDS = { waiting: "", under_way: "under way", done: "done", stopped: "stopped early" };

/** The latest reply of /v1/blocks. */
let status = null;
/** The place of the block that the operator has picked, to repeat it or to skip to it, or null. */
let pickedPlace = null;

const nextPlace = () => pickedPlace ?? status.next;

function blockItem({ place, label, description, practice, state }) {
  const isNext = place === nextPlace() && !status.under_way;
  const choice = element("input");
  choice.type = "radio";
  choice.name = "next-block";
  choice.checked = isNext;
  choice.disabled = status.under_way;
  choice.onchange = () => {
    pickedPlace = place;
    draw();
    $("block-list").querySelector(":checked").focus();
  };
  const notes = [practice && "practice", STATE_WORDS[state], isNext && "next"].filter(Boolean);
  const title = element("label");
  title.append(choice, element("strong", label ? `${place}. ${label}` : `Block ${place}`));
  title.append(element("span", notes.join(", "), "state"), element("span", description, "help"));
  const item = element("li", "", `${state} ${isNext ? "next" : ""}`);
  item.append(title);
  return item;
}

function standing() {
  const { blocks } = status;
  const running = blocks.find(({ state }) => state === "under_way");
  if (running) return `Block ${running.place} of ${blocks.length} is under way.`;
  if (status.under_way) return "A block that is not in the list is under way.";
  if (nextPlace() === null) return "The list is at its end.";
  return `Block ${nextPlace()} of ${blocks.length} is next.`;
}

function draw() {
  $("block-list").replaceChildren(...status.blocks.map(blockItem));
  setText("list-standing", standing());
  $("next-block").disabled = status.under_way || nextPlace() === null;
}

function show(newStatus) {
  // A list that has not changed is left alone, so that nothing is replaced under a click.
  if (JSON.stringify(newStatus) === JSON.stringify(status)) return;
  status = newStatus;
  pickedPlace = null;
  draw();
}

async function startNext() {
  const question = status.to_confirm;
  if (question && !confirm(`Please confirm: ${question}`)) return;
  // The button gives up the focus, or else the participant's key could press it again.
  $("next-block").blur();
  show(await ask("/v1/blocks/next", "POST", { place: nextPlace(), confirmed: Boolean(question) }));
}

/**
 * Show the list, if there is one, and keep it in step with the service.
 * @param {import("./console-task.js").TaskConsole} task
 */
export function startBlockList(task) {
  $("next-block").onclick = () => attempt(startNext);
  poll(async () => {
    show(await ask("/v1/blocks"));
    const isListed = status.blocks.length > 0 && !task.controls?.isSimulated;
    $("list-panel").hidden = !isListed;
    // Beside Next, the dialog is only for a block out of turn.
    if (task.controls) $(task.controls.layout.ids.open).classList.toggle("primary", !isListed);
  }, REFRESH_MS);
}
