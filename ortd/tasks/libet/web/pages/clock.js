// Libet's clock. The dot's place follows from the service's time alone, so a dropped frame cannot shift it.

import { Answer } from "./clock-answer.js";
import { markDial, showDial } from "./clock-face.js";
import { TEXTS } from "./clock-texts.js";
import { $, setText } from "./dom.js";
import { Line, Speaker, keyNames } from "./line.js";

// The click that interrupts a wait is a brief tone.
const CLICK_SECONDS = 0.01;
const CLICK_HERTZ = 1000;
const CLICK_GAIN = 0.3;
/** The photodiode's patch is lit for so long as the dot sets off, and again as it ends its first turn. */
const FLASH_SECONDS = 0.1;
/** The dial's diameter before the first block, as a percentage of the screen's height. */
const DEFAULT_DIAL = 40;

/**
 * @typedef {object} Picture
 * @property {string} name What the service is told has appeared.
 * @property {string} [text]
 * @property {boolean} [hasDial]
 * @property {boolean} [isBare] Whether the pointer and the buttons are hidden, so that nothing distracts.
 * @property {number} [dot] The dot's position, in turns.
 * @property {boolean} [isLit] Whether the photodiode's patch is lit.
 */

/** The block's state as the service last sent it, or null before the first block. */
let block = null;
let lastFrameTime = null;

class ClockLine extends Line {
  onMessage(message) {
    if (message.type === "click") playClick();
    if (message.type !== "clock") return;
    const { phase, turn_time: turnTime } = message.clock ?? {};
    if (phase !== block?.phase || turnTime !== block?.turn_time) answer.clear();
    block = message.clock;
    this.reportReadiness();
  }

  get needsFocus() {
    return block?.options.input !== "box";
  }
}

const line = new ClockLine("/v1/libet/page");
const speaker = new Speaker(line);
const answer = new Answer(sendReport);
const say = (textName) => block?.options.texts[textName] ?? TEXTS[textName];

/** Play the click, and tell the service when it will be heard, by the browser's estimate of its latency. */
function playClick() {
  if (!speaker.isOn || document.hidden) return;
  const { audio } = speaker;
  const tone = new OscillatorNode(audio, { frequency: CLICK_HERTZ });
  tone.connect(new GainNode(audio, { gain: CLICK_GAIN })).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + CLICK_SECONDS + audio.baseLatency);
  line.send({ type: "clicked", time: line.time() + audio.baseLatency + (audio.outputLatency ?? 0) });
}

/**
 * The picture is "turn" during the dot's first turn, and "start" once that is over and the wait has begun.
 * Half a period is allowed, so that each change falls on the frame that is nearest to its time.
 */
function turningPicture(time, period) {
  const turnSeconds = block.options.turn;
  const elapsed = time - block.turn_time;
  const hasStopped = time > (block.stop_time ?? Infinity);
  if (elapsed < -period / 2 || hasStopped) return { name: "still", hasDial: true, isBare: true };
  const isFirstTurn = elapsed < turnSeconds - period / 2;
  const isAtTop = (elapsed + period / 2) % turnSeconds < FLASH_SECONDS;
  return {
    name: isFirstTurn ? "turn" : "start",
    hasDial: true,
    isBare: true,
    dot: elapsed / turnSeconds,
    isLit: isAtTop && elapsed < 1.5 * turnSeconds,
  };
}

function readyPicture() {
  const lacking = block.waiting_for;
  if (lacking) {
    // A click on the page gives it the focus, and allows sound.
    const needsClick = ["page", "sound"].includes(lacking);
    return { name: `no_${lacking}`, text: say(needsClick ? "sound" : "waiting") };
  }
  return {
    name: "ready",
    hasDial: true,
    text: say(block.options.mode === "classic" ? "ready" : "ready_clicks"),
  };
}

/**
 * What should be on the screen at `time`, on a display that refreshes every `period` seconds.
 * @returns {Picture}
 */
function pictureAt(time, period) {
  if (!line.online) return { name: "offline", text: say("waiting") };
  if (!block) return { name: "idle", text: "The task will begin soon." };
  if (block.phase === "ready") return readyPicture();
  if (block.phase === "turning") return turningPicture(time, period);
  if (block.phase === "report")
    return { name: "report", hasDial: true, dot: answer.position, text: say("report") };
  return { name: block.phase, text: say(block.phase) };
}

function reportDroppedFrames(picture, time, period) {
  const isDotMoving = picture.isBare && picture.dot != null;
  const nDropped = Math.round((time - lastFrameTime) / period) - 1;
  if (isDotMoving && nDropped > 0) line.send({ type: "dropped", frames: nDropped });
  lastFrameTime = time;
}

function trialCount() {
  const count = `${block.number} / ${block.options.trials}`;
  return block.options.practice ? `${say("practice")} ${count}` : count;
}

function showAnswerButtons(isAsked) {
  setText("no-urge", say("no_urge"));
  setText("confirm", say("confirm"));
  $("no-urge").hidden = $("confirm").hidden = !isAsked;
  $("no-urge").ariaPressed = answer.feltNoUrge;
  $("confirm").disabled = !answer.isGiven;
}

function draw(time, period) {
  const picture = pictureAt(time, period);
  const { name, dot, text = "", hasDial = false, isBare = false, isLit = false } = picture;
  reportDroppedFrames(picture, time, period);
  document.body.classList.toggle("turning", isBare);
  showDial({ isVisible: hasDial, diameter: block?.options.dial ?? DEFAULT_DIAL, dot });
  setText("message", text);
  setText("round", name === "ready" ? trialCount() : "");
  showAnswerButtons(name === "report");
  $("full-screen").hidden = Boolean(document.fullscreenElement) || isBare || name === "report";
  $("photodiode").hidden = !block?.options.photodiode;
  $("photodiode").classList.toggle("lit", isLit);
  return name;
}

/** Report W as a position on the dial, or as null if the subject felt no urge. */
function sendReport(position) {
  if (block?.phase === "report") line.send({ type: "report", position });
}

function onKeyDown(event) {
  if (!block || !line.online || event.ctrlKey || event.metaKey) return;
  const isButton =
    block.options.input === "keys" && keyNames(event).includes(block.options.key.toLowerCase());
  if (isButton) event.preventDefault();
  if (block.phase === "report") {
    answer.onKey(event);
  } else if (isButton && !event.repeat) {
    line.reportReadiness(true);
    line.send({ type: "press", time: line.time(event.timeStamp) });
  }
}

addEventListener("keydown", onKeyDown);
$("full-screen").onclick = () => {
  // The button gives up the focus, or else the space bar would press it again.
  $("full-screen").blur();
  document.documentElement.requestFullscreen();
};
markDial();
line.animate(draw);
