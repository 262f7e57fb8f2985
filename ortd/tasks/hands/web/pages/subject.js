// The subject's screen. It draws what the service says, and reports when each picture really appeared.

import { $, setText } from "./dom.js";
import { showButton, showPlayers } from "./game-stage.js";
import { PLAYERS, timeLeft } from "./game-words.js";
import { HANDS } from "./predictions.js";
import { Seat } from "./seat.js";
import { wording } from "./subject-texts.js";

// A text with more characters than these is set in smaller type.
const LONG_HEADLINE = 5;
const LONG_DETAIL = 300;

/**
 * @typedef {object} Picture
 * @property {string} name What the service is told has appeared.
 * @property {string} headline
 * @property {string} [detail]
 * @property {string} [look] The body's CSS class.
 */

const seat = new Seat("subject", PLAYERS);
const say = (textName, values) => wording(seat.game?.options, textName, values);

/** A picture whose headline and detail are the texts of these names. */
function textPicture(name, headlineName, detailName) {
  return { name, headline: say(headlineName), detail: detailName ? say(detailName) : "" };
}

function outcomePicture({ winner, hands, fouls }, options) {
  if (fouls.subject) return textPicture(`foul_${fouls.subject}`, fouls.subject, "foul_cost");
  if (fouls.opponent) return textPicture("opponent_foul", "opponent_foul", "no_cost");
  const verdict = winner === "subject" ? "won" : "lost";
  const values = { yours: say(hands.subject), theirs: say(hands.opponent), opponent: options.opponent_name };
  return { name: verdict, headline: say(verdict), detail: say("hands", values), look: verdict };
}

function resultPicture({ result, practice, options }) {
  if (result.spoiled) {
    return {
      name: "spoiled",
      headline: say("spoiled"),
      detail: say("spoiled_detail", { reason: result.spoiled }),
    };
  }
  const picture = outcomePicture(result, options);
  return practice ? { ...picture, detail: say("practice") } : picture;
}

/** Half a period is allowed, so that each number and go appear on the frame that is nearest to their time. */
function countdownPicture(game, time, period) {
  const seconds = Math.ceil(game.go_time - time - period / 2);
  if (seconds <= 0) return { name: "go", headline: say("go"), look: "large" };
  return { name: `count_${seconds}`, headline: String(seconds), look: "large" };
}

function breakPicture(game, time) {
  return {
    name: "break",
    headline: say("break"),
    detail: `${say("rest")}\n${timeLeft(game.break_until - time)}`,
  };
}

function holdPicture({ phase, holding, options }) {
  const onlySubjectHolds = holding.subject.length === HANDS.length && holding.opponent.length < HANDS.length;
  const awaitsOpponent = phase === "hold" && onlySubjectHolds && options.opponent === "experimenter";
  return textPicture("hold", "hold", awaitsOpponent ? "await_opponent" : "");
}

/**
 * What should be on the screen at `time`, on a display that refreshes every `period` seconds.
 * @returns {Picture}
 */
function pictureAt(game, time, period) {
  if (!seat.online) return textPicture("offline", "offline", "connecting");
  if (!game) return { name: "idle", headline: "Welcome", detail: "The game will begin soon." };
  if (game.phase === "countdown" && time >= game.start_time - period / 2)
    return countdownPicture(game, time, period);
  if (game.phase === "result") return resultPicture(game);
  if (game.phase === "paused") return textPicture("paused", "paused", "rest");
  if (game.phase === "break") return breakPicture(game, time);
  if (game.phase === "over") return textPicture("over", "over", "thanks");
  if (game.waiting_for === "signal") return textPicture("no_signal", "waiting", "no_signal");
  if (game.waiting_for) return textPicture("no_gamepad", "waiting", "no_gamepad");
  if (!game.attentive && !game.simulated) return textPicture("unfocused", "unfocused");
  if (game.phase === "instructions") return textPicture("instructions", "title", "instructions");
  return holdPicture(game);
}

function showButtons(game) {
  const asksToHold = ["instructions", "hold"].includes(game?.phase) && !game.simulated && !game.waiting_for;
  HANDS.forEach((hand, index) => {
    const key = game?.options.input === "keys" ? ` (${game.options.subject_keys[index].toUpperCase()})` : "";
    const isHeld = asksToHold && game.holding.subject.includes(hand);
    showButton(hand, { text: say(`${hand}_button`) + key, isShown: asksToHold, isHeld });
  });
}

function roundText({ phase, practice, number, options }) {
  if (phase === "over") return "";
  const nPractice = options.practice === true ? options.trials : options.practice;
  if (practice) return say("practice_round", { number, total: nPractice });
  return say("round", { number, total: options.trials });
}

function showHeaderAndFooter(game) {
  const isMidRound = ["countdown", "result"].includes(game?.phase);
  $("full-screen").hidden = Boolean(document.fullscreenElement) || isMidRound;
  $("photodiode").hidden = !game?.options.photodiode;
  showButtons(game);
  if (!game) return;
  showPlayers(game);
  setText("round", roundText(game));
}

/** The patch lights for the countdown's first number and for go, so that a photodiode can time both. */
function lightsPhotodiode(name, previousName) {
  const startsCountdown = name.startsWith("count_") && !previousName?.startsWith("count_");
  return startsCountdown || name === "go";
}

function draw(time, period) {
  const { name, headline, detail = "", look = "" } = pictureAt(seat.game, time, period);
  const previousName = document.body.dataset.screen;
  showHeaderAndFooter(seat.game);
  setText("headline", headline);
  setText("detail", detail);
  $("headline").classList.toggle("long", headline.length > LONG_HEADLINE);
  $("detail").classList.toggle("long", detail.length > LONG_DETAIL);
  if (name !== previousName) {
    $("photodiode").classList.toggle("lit", lightsPhotodiode(name, previousName));
    document.body.className = look;
  }
  return name;
}

$("full-screen").onclick = () => document.documentElement.requestFullscreen();
seat.animate(draw);
