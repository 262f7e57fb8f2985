// The list that says whether all is ready.

import { $, element, setText } from "./dom.js";
import { ask, poll } from "./requests.js";

const PAGES = { subject: "the subject's screen", cue: "the cue" };
const NOT_IN_A_DEMO = ["recording", "pages", "sound"];

function gameItems({ game, pages, sound }) {
  const needsCue = !game || game.phase === "over" || game.options.opponent === "experimenter";
  const closed = Object.keys(PAGES).filter((page) => !pages.includes(page) && (needsCue || page !== "cue"));
  const opening = `Open ${closed.map((page) => PAGES[page]).join(" and ")}.`;
  const silence = needsCue ? "Open the cue, and click it once to allow sound." : "The computer needs no cue.";
  return [
    { name: "pages", ready: !closed.length, detail: closed.length ? opening : "Open." },
    { name: "sound", ready: Boolean(sound) || !needsCue, detail: sound ? "On. Test both ears on the cue's page." : silence },
  ];
}

function clockItems({ task, page, sound }) {
  const isSilent = !task || task.phase === "over" || task.options.mode === "classic";
  const silence = isSilent ? "Only a block with clicks needs it." : "Click the subject's screen once to allow sound.";
  return [
    { name: "pages", ready: page, detail: page ? "Open." : "Open the subject's screen, unless your own program shows the task." },
    { name: "sound", ready: sound || isSilent, detail: sound ? "On." : silence },
  ];
}

/** `ready` is null while it is not known. */
const ink = (ready) => (ready == null ? "quiet" : ready ? "good" : "warn");

function row({ name, ready, detail }) {
  const line = element("tr");
  const title = `${ready == null ? "…" : ready ? "✓" : "✗"} ${name[0].toUpperCase()}${name.slice(1)}`;
  line.append(element("td", title, ink(ready)), element("td", detail, ready ? "quiet" : ""));
  return line;
}

function show(items, verdict, isReady) {
  $("ready").replaceChildren(...items.map(row));
  setText("ready-title", verdict);
  setText("ready-summary", verdict);
  $("ready-summary").className = ink(isReady);
}

async function refresh(isLibet) {
  const [own, status] = await Promise.all([ask("/v1/console/ready"), ask(isLibet ? "/v1/libet/task" : "/v1/game")]);
  const items = [...own, ...(isLibet ? clockItems : gameItems)(status)].map((item) => {
    const isExcused = (status.game ?? status.task)?.simulated && !item.ready && NOT_IN_A_DEMO.includes(item.name);
    return isExcused ? { ...item, ready: true, detail: "The demo does not need it." } : item;
  });
  const named = (ready) => items.filter((item) => item.ready === ready).map((item) => item.name).join(", ");
  if (named(false)) show(items, `Not ready: ${named(false)}`, false);
  else if (named(null)) show(items, `Checking: ${named(null)}`, null);
  else show(items, "✓ All is ready", true);
}

export function startReadiness(isLibet) {
  poll(() => refresh(isLibet), 1000, () => show([], "Not ready: the service does not answer", false));
}
