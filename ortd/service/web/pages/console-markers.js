// The markers as they arrive, and the roles that the operator gives them.

import { attempt } from "./console-widgets.js";
import { $, element, tableRow } from "./dom.js";
import { ask, poll } from "./requests.js";

const REFRESH_MS = 400;
/** A marker's row is lit for so long after it has arrived. */
const FRESH_SECONDS = 1;
/** An age of so many seconds or more is given in minutes. */
const MINUTES_FROM_SECONDS = 90;
/** The marker with which a block begins holds this word. It needs no role, whoever sends it on. */
const BLOCK_WORD = "ortd-block";

/** @type {Map<string, HTMLTableRowElement>} The table's rows, by the marker's label. */
const rows = new Map();
// Changes are counted, so that a listing which was asked for before a change cannot undo its tick.
let nChangesBegun = 0;
let nChangesDone = 0;

function ageText(seconds) {
  if (seconds < MINUTES_FROM_SECONDS) return `${seconds.toFixed(0)} s ago`;
  return `${(seconds / 60).toFixed(0)} min ago`;
}

/** Send a change of the markers' settings, unless a game or a block depends on them just now. */
async function sendChange(change, { controls }) {
  nChangesBegun += 1;
  await attempt(async () => {
    if (controls && controls.isUnderWay(await controls.fetchStatus())) {
      const { noun } = controls.layout;
      throw new Error(`A ${noun} is under way, and it depends on these settings. Stop it first.`);
    }
    await ask("/v1/markers/roles", "PATCH", change);
  });
  nChangesDone += 1;
}

/** The roles that are ticked in a row, less those that the role which was just clicked rules out. */
function tickedRoles(row, clickedRole, exclusiveRoles) {
  const rivals = exclusiveRoles.find((group) => group.includes(clickedRole)) ?? [];
  const ticked = [...row.querySelectorAll(":checked")].map((box) => box.value);
  return ticked.filter((role) => role === clickedRole || !rivals.includes(role));
}

function newRow(label, task) {
  const labelCell = element("td", label);
  labelCell.title = label;
  const row = tableRow(labelCell, element("td", "", "quiet"), element("td"), element("td", "", "quiet"));
  for (const [role, meaning] of Object.entries(task.markerRoles)) {
    const box = element("input");
    box.type = "checkbox";
    box.value = role;
    box.ariaLabel = `${label}: ${role}`;
    box.title = meaning;
    box.onchange = () =>
      sendChange({ roles: { [label]: tickedRoles(row, role, task.exclusiveRoles) } }, task);
    row.insertCell().append(box);
  }
  return row;
}

function showMarker(row, { source, count, arrived, roles }, now) {
  const [labelCell, sourceCell, countCell, ageCell] = row.cells;
  const isFromOrtd = source === "game" || labelCell.textContent.includes(BLOCK_WORD);
  const age = now - arrived;
  sourceCell.textContent = source;
  countCell.textContent = count;
  ageCell.textContent = ageText(age);
  row.className = age < FRESH_SECONDS ? "fresh" : "";
  const classWithoutRole = isFromOrtd ? "quiet" : "warn";
  labelCell.className = roles.length ? "" : classWithoutRole;
  for (const box of row.querySelectorAll("input")) {
    box.checked = roles.includes(box.value);
    box.disabled = isFromOrtd;
  }
}

function showListing({ time, markers, go_after: goAfter }, task) {
  // Rows keep their places, so that none moves under a click.
  for (const marker of markers.reverse()) {
    if (!rows.has(marker.label)) rows.set(marker.label, $("markers").appendChild(newRow(marker.label, task)));
    showMarker(rows.get(marker.label), marker, time);
  }
  for (const [label, row] of rows) {
    if (markers.some((marker) => marker.label === label)) continue;
    row.remove();
    rows.delete(label);
  }
  $("no-markers").hidden = markers.length > 0;
  if (document.activeElement !== $("go-after")) $("go-after").value = goAfter;
}

async function refresh(task) {
  if ($("markers-panel").hidden) return;
  const nDoneBefore = nChangesDone;
  const listing = await ask("/v1/markers");
  if (nChangesBegun === nDoneBefore) showListing(listing, task);
}

/**
 * Bring the table of markers to life, with a column for each of the task's roles.
 * @param {import("./console-task.js").TaskConsole} task
 */
export function startMarkers(task) {
  for (const [role, meaning] of Object.entries(task.markerRoles)) {
    const heading = element("th", role);
    heading.title = meaning;
    $("markers-head").append(heading);
  }
  const goAfter = $("go-after");
  $("go-after-label").hidden = !task.hasGoSignal;
  goAfter.onchange = () => {
    if (goAfter.value !== "") sendChange({ go_after: goAfter.valueAsNumber }, task);
  };
  poll(() => refresh(task), REFRESH_MS);
}
