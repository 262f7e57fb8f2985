// The markers as they arrive, and the roles that the operator gives them.

import { $, element } from "./dom.js";
import { ask, poll } from "./requests.js";

const HAND_ROLES = {
  start: "A trial's countdown begins",
  go: "Go was shown",
  left: "The left hand was raised",
  right: "The right hand was raised",
  error: "The trial is void",
  won: "The subject won",
  lost: "The subject lost",
};
const LIBET_ROLES = {
  start: "A wait begins",
  movement: "The subject moved",
  click: "A click interrupted the wait",
  response: "The subject responded to it",
  timeout: "The wait was given up",
  void: "The trial is void",
};
let meanings = HAND_ROLES;
const RIVALS = [["left", "right", "error"], ["won", "lost"]];
const rows = new Map();

const ago = (seconds) => (seconds < 90 ? `${seconds.toFixed(0)} s ago` : `${(seconds / 60).toFixed(0)} min ago`);

function newRow(label, change) {
  const row = element("tr");
  row.append(Object.assign(element("td", label), { title: label }), element("td", "", "quiet"), element("td"), element("td", "", "quiet"));
  for (const role of Object.keys(meanings)) {
    const box = Object.assign(element("input"), { type: "checkbox", value: role, ariaLabel: `${label}: ${role}`, title: meanings[role] });
    box.onchange = () => {
      const rivals = RIVALS.find((group) => group.includes(role)) ?? [];
      const ticked = [...row.querySelectorAll(":checked")].map((each) => each.value);
      change({ roles: { [label]: ticked.filter((other) => other === role || !rivals.includes(other)) } });
    };
    row.appendChild(element("td")).append(box);
  }
  return row;
}

function show({ time, markers, go_after: goAfter }, change) {
  // Rows keep their places, so that none moves under a click.
  for (const { label, source, count, arrived, roles } of markers.reverse()) {
    if (!rows.has(label)) rows.set(label, $("markers").appendChild(newRow(label, change)));
    const row = rows.get(label);
    [source, count, ago(time - arrived)].forEach((text, at) => (row.cells[at + 1].textContent = text));
    row.className = time - arrived < 1 ? "fresh" : "";
    row.cells[0].className = roles.length ? "" : source === "game" ? "quiet" : "warn";
    for (const box of row.querySelectorAll("input")) Object.assign(box, { checked: roles.includes(box.value), disabled: source === "game" });
  }
  for (const [label, row] of rows) {
    if (markers.some((marker) => marker.label === label)) continue;
    row.remove();
    rows.delete(label);
  }
  $("no-markers").hidden = markers.length > 0;
  if (document.activeElement !== $("go-after")) $("go-after").value = goAfter;
}

export function startMarkers(attempt, isLibet) {
  if (isLibet) meanings = LIBET_ROLES;
  // A listing that was asked for before a change must not undo its tick.
  let [nBegun, nDone] = [0, 0];
  async function change(body) {
    nBegun++;
    await attempt(async () => {
      const running = isLibet ? (await ask("/v1/libet/task")).task : (await ask("/v1/game")).game;
      if (running && running.phase !== "over") throw new Error(`A ${isLibet ? "block" : "game"} is under way, and it depends on these settings. Stop it first.`);
      await ask("/v1/markers/roles", "PATCH", body);
    });
    nDone++;
  }
  $("markers-head").append(...Object.entries(meanings).map(([role, title]) => Object.assign(element("th", role), { title })));
  $("go-after").onchange = () => $("go-after").value === "" || change({ go_after: $("go-after").valueAsNumber });
  poll(async () => {
    if ($("markers-panel").hidden) return;
    const before = nDone;
    const listing = await ask("/v1/markers");
    if (nBegun === before) show(listing, change);
  }, 400);
}
