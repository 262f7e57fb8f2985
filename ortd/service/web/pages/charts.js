// The console's drawings.

import { $ } from "./dom.js";

export const TRACE_SECONDS = 10;
const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`);

/** A cleared canvas, with helpers that draw in the data's own coordinates. */
function plot(id, [x0, x1], [y0, y1], { left = 44, right = 8, top = 8, bottom = 20 } = {}) {
  const canvas = $(id);
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.textBaseline = "middle";
  const x = (value) => left + ((Math.min(Math.max(value, x0), x1) - x0) / (x1 - x0)) * (width - left - right);
  const y = (value) => height - bottom - ((value - y0) / (y1 - y0)) * (height - top - bottom);
  return {
    width,
    x,
    measure: (text) => pen.measureText(text).width,
    line(points, name, lineWidth = 1, dash = []) {
      Object.assign(pen, { strokeStyle: colour(name), lineWidth, lineJoin: "round", lineCap: "round" });
      pen.setLineDash(dash);
      pen.beginPath();
      let drawing = false;
      for (const point of points) {
        if (point) pen[drawing ? "lineTo" : "moveTo"](x(point[0]), y(point[1]));
        drawing = Boolean(point);
      }
      pen.stroke();
    },
    box(xa, xb, ya, yb, name, alpha = 1) {
      Object.assign(pen, { fillStyle: colour(name), globalAlpha: alpha });
      pen.fillRect(x(xa), y(ya), x(xb) - x(xa), y(yb) - y(ya));
      pen.globalAlpha = 1;
    },
    label(text, atX, atY, textAlign, dx = 0, dy = 0, name = "quiet") {
      Object.assign(pen, { fillStyle: colour(name), textAlign });
      pen.fillText(text, x(atX) + dx, y(atY) + dy, textAlign === "right" && dx < 0 && atX === x0 ? left - 6 : undefined);
    },
  };
}

/** `vote` holds a countdown's times, its provisional scores as [time, score], and its record once it has one. */
export function drawVote(vote, dropOff) {
  const start = vote ? Math.min(vote.start_time - vote.go_time, -0.1) : -5;
  const chart = plot("vote", [start, 0], [-1, 1]);
  chart.box(start, 0, -dropOff, dropOff, "quiet", 0.15);
  chart.line([[start, 0], [0, 0]], "line");
  chart.label("left", start, 0.9, "right", -6, 0, "left");
  chart.label("right", start, -0.9, "right", -6, 0, "right");
  chart.label("go", 0, -1, "right", 0, 12);
  chart.label(`${start.toFixed(1)} s`, start, -1, "left", 0, 12);
  if (!vote) return;
  const cutoff = vote.cutoff_time - vote.go_time;
  const points = vote.scores.map(([time, score]) => [time - vote.go_time, score]);
  chart.line([[cutoff, -1], [cutoff, 1]], "quiet", 1, [4, 4]);
  const room = chart.x(0) - chart.x(cutoff);
  chart.label("cut-off", cutoff, -1, "right", Math.min(0, room - 22), 12);
  const final = vote.record?.score;
  chart.line(final == null ? points : [...points, [cutoff, final]], "text", 2);
  if (final != null) chart.line([[cutoff, final], [cutoff - 1e-6, final]], vote.record.prediction ?? "quiet", 12);
}

export function drawAccuracy(records, summary) {
  const counts = (record) => !(record.too_late && summary.n_too_late);
  const scored = records.filter((record) => record.prediction && ["left", "right"].includes(record.actual) && counts(record));
  const end = Math.max(scored.length, 10) * 1.03;
  const chart = plot("running", [1, end], [0, 1]);
  for (const level of [0, 0.5, 1]) chart.label(`${100 * level}%`, 1, level, "right", -6);
  for (const level of [0, 1]) chart.line([[1, level], [end, level]], "line");
  const chance = summary.chance ?? 0.5;
  chart.line([[1, chance], [end, chance]], "warn", 1, [4, 4]);
  chart.label("dashed: chance, given their habits", 1, 0, "left", 0, 12, "warn");
  chart.label(`${scored.length} scored`, end, 0, "right", 0, 12);
  let hits = 0;
  chart.line(scored.map((record, n) => [n + 1, (hits += record.prediction === record.actual) / (n + 1)]), "text", 2);
  if (summary.interval) chart.line(summary.interval.map((bound) => [scored.length, bound]), "good", 4);
}

/** `traces` maps a channel to its values by sample number. `trials` have cut-off and go times. */
export function drawTraces(traces, { end_time: end, sfreq }, trials, etcs) {
  const names = [...traces.keys()];
  const [first, last] = [Math.round((end - TRACE_SECONDS) * sfreq), Math.round(end * sfreq)];
  const chart = plot("traces", [end - TRACE_SECONDS, end], [names.length - 0.4, -0.6], { left: 76 });
  const sizes = [...traces.values()].flatMap((values) => [...values.values()].map(Math.abs)).sort((a, b) => a - b);
  const spacing = 2 ** Math.ceil(Math.log2(2 * sizes[Math.floor(0.95 * sizes.length)] || 1));
  const visible = trials.filter((trial) => trial.go_time > end - TRACE_SECONDS);
  names.forEach((name, row) => {
    const spans = new Map(etcs.filter((etc) => etc.electrode === name).map((etc) => [etc.start, etc.stop]));
    for (const { go_time: go } of visible) {
      for (const [start, stop] of spans) chart.box(go + start, go + stop, row - 0.42, row + 0.42, "left", 0.16);
    }
    const points = Array.from({ length: last - first + 1 }, (_, index) => {
      const value = traces.get(name).get(first + index);
      return value === undefined ? null : [(first + index) / sfreq, row - Math.max(-1, Math.min(1, value / spacing))];
    });
    chart.line(points, "text", 1);
    chart.label(name, end - TRACE_SECONDS, row, "right", -6, 0, "text");
  });
  for (const trial of visible) {
    for (const [time, word, align, dash] of [[trial.cutoff_time, "cut-off", "right", [4, 4]], [trial.go_time, "go", "left", []]]) {
      if (time > end || time < end - TRACE_SECONDS) continue;
      chart.line([[time, -0.6], [time, names.length - 0.4]], "warn", 1, dash);
      chart.label(word, time, names.length - 0.4, align, 0, 12, "warn");
    }
  }
  return spacing;
}

export function drawWeights(etcs) {
  const sorted = [...etcs].sort((a, b) => a.classifier.localeCompare(b.classifier) || b.weight - a.weight);
  const weights = sorted.map((etc) => etc.weight);
  const [low, high] = [Math.min(0, ...weights), Math.max(1.5, ...weights)];
  const chart = plot("weights", [0, Math.max(sorted.length, 1)], [low, high]);
  if (!sorted.length) return;
  const letters = [...new Set(sorted.map((etc) => etc.classifier))];
  const width = sorted.length > chart.width / 4 ? 1 : 0.8;
  sorted.forEach((etc, at) => chart.box(at, at + width, 0, etc.weight, letters.indexOf(etc.classifier) % 2 ? "quiet" : "left"));
  for (const letter of letters) {
    const own = sorted.flatMap((etc, at) => (etc.classifier === letter ? [at] : []));
    chart.label(letter, own[0] + own.length / 2, low, "center", 0, 12, "text");
  }
  chart.line([[0, 1], [sorted.length, 1]], "text", 1, [4, 4]);
  for (const level of high > 5 ? [0, high] : [0, 1, high]) chart.label(level.toFixed(1), 0, level, "right", -6);
}

/** A bar for each channel. The strongest are named, as far as there is room. */
export function drawPattern(names, values) {
  const most = Math.max(...values.map(Math.abs)) || 1;
  const low = values.some((value) => value < 0) ? -most : 0;
  const chart = plot("weights", [0, names.length], [low, most], { left: 56, right: 16 });
  chart.line([[0, 0], [names.length, 0]], "line");
  values.forEach((value, at) => chart.box(at + 0.1, at + 0.9, 0, value, value > 0 ? "left" : "right"));
  for (const level of [low, most]) chart.label(String(Number(level.toPrecision(2))), 0, level, "right", -6);
  const taken = [];
  for (const at of [...values.keys()].sort((a, b) => Math.abs(values[b]) - Math.abs(values[a])).slice(0, 12)) {
    const [middle, half] = [chart.x(at + 0.5), chart.measure(names[at]) / 2 + 3];
    if (!values[at] || taken.some(([other, reach]) => Math.abs(other - middle) < half + reach)) continue;
    taken.push([middle, half]);
    chart.line([[at + 0.5, Math.min(0, values[at])], [at + 0.5, low]], "quiet", 0.5, [1, 3]);
    chart.label(names[at], at + 0.5, low, "center", 0, 12, "text");
  }
}

/** The signal check's traces, `spacing` microvolts apart, and their spectra. Those that `isBad` stand out. */
export function drawCheck({ traces, seconds }, spacing, isBad) {
  const chart = plot("check-traces", [-seconds || -1, 0], [traces.length, -1], { left: 76 });
  const levels = traces.flatMap((trace) => trace.decibels);
  const top = 20 * Math.ceil(Math.max(20, ...levels) / 20);
  const highest = traces[0]?.decibels.length || 100;
  const spectra = plot("spectrum", [0, highest], [top - 80, top], { left: 52, right: 20 });
  if (!traces.length) return;
  chart.label(`−${seconds.toFixed(0)} s`, -seconds, traces.length, "left", 0, 12);
  chart.label("now", 0, traces.length, "right", 0, 12);
  for (let level = top - 80; level <= top; level += 20) spectra.label(`${level} dB`, 0, level, "right", -6);
  for (const [hertz, align] of [[10, "center"], [50, "right"], [60, "left"], [100, "center"]]) {
    if (hertz > highest) continue;
    spectra.line([[hertz, top - 80], [hertz, top]], "line");
    spectra.label(hertz === 10 ? "10 Hz" : hertz, hertz, top - 80, align, 0, 12);
  }
  traces.forEach(({ name, values, decibels }, row) => {
    const ink = isBad(name) ? "bad" : "text";
    const height = (value) => row - Math.max(-1, Math.min(1, value / spacing));
    chart.line(values.map((value, at) => [seconds * (at / values.length - 1), height(value)]), ink, 0.8);
    chart.label(name, -seconds, row, "right", -6, 0, ink);
    spectra.line(decibels.map((level, at) => [at + 1, Math.max(level, top - 80)]), ink, 0.8);
  });
}

/** The last seconds of the score in Libet's task. `waits` are [start, end, ending]. */
export function drawScore({ time: now, scores, threshold, alarms, waits }) {
  const [first, top] = [now - 20, Math.max(4, Math.ceil(2 * (threshold ?? 0)))];
  const chart = plot("score", [first, now], [-top, top], { top: 16 });
  for (const [start, end, ending] of waits.filter(([, end]) => (end ?? now) > first)) {
    chart.box(start, end ?? now, -top, top, "quiet", 0.12);
    if (!["movement", "click"].includes(ending)) continue;
    chart.line([[end, -top], [end, top]], ending === "click" ? "warn" : "left", 2);
    chart.label(ending, end, -top, end > now - 1 ? "right" : "center", 0, 12, ending === "click" ? "warn" : "left");
  }
  for (const level of [-top, 0, top]) chart.label(String(level), first, level, "right", -6);
  chart.line([[first, 0], [now, 0]], "line");
  if (threshold != null) chart.line([[first, threshold], [now, threshold]], "right", 1, [4, 4]);
  const isJoined = (at) => at === 0 || scores[at][0] - scores[at - 1][0] < 0.5;
  chart.line(scores.map(([time, score], at) => (score != null && isJoined(at) ? [time, Math.max(-top, Math.min(top, score))] : null)), "text", 1.5);
  for (const { time, threshold: level } of alarms.filter((alarm) => alarm.time > first)) {
    chart.line([[time, level], [time + 1e-3, level]], "right", 10);
    chart.label("alarm", time, top, time > now - 1 ? "right" : "center", 0, -8, "right");
  }
}

/** Negative is up. The band is one standard error. */
export function drawPotential(potential) {
  const { times = [-3, 1], microvolts = [], standard_errors: errors } = potential ?? {};
  const most = 5 * Math.ceil(Math.max(5, ...microvolts.map((value, at) => Math.abs(value) + errors[at])) / 5);
  const [start, end] = [times[0], times.at(-1)];
  const chart = plot("potential", [start, end], [most, -most], { left: 56 });
  microvolts.forEach((value, at) => chart.box(times[at], times[at + 1] ?? end, value - errors[at], value + errors[at], "left", 0.25));
  chart.line([[start, 0], [end, 0]], "line");
  chart.line([[0, -most], [0, most]], "quiet", 1, [4, 4]);
  chart.line(microvolts.map((value, at) => [times[at], value]), "left", 1.5);
  for (const level of [-most, 0, most]) chart.label(`${level} µV`, start, level, "right", -6);
  chart.label(`${start} s`, start, most, "left", 0, 12);
  chart.label("movement", 0, most, "center", 0, 12);
}
