// What the clock's page says, unless the block's options say it otherwise.

/** The English texts, by name. */
export const TEXTS = {
  ready:
    "Press the button to set the clock off. Watch the cross, and let the dot go round once.\n" +
    "Then press again whenever you like, without planning it.",
  ready_clicks:
    "Press the button to set the clock off. Let the dot go round once, and then press whenever you like.\n" +
    "If you hear a click first, press at once. It is not a race.",
  report:
    "Where was the dot when you first felt the urge to press?\n" +
    "Click there, or use ← and →. If you felt none, press ↓. Then confirm with Enter.",
  no_urge: "I felt no urge",
  confirm: "Confirm",
  too_early: "Too early. Let the dot go round once first.",
  paused: "Paused. You may rest.",
  waiting: "One moment, please.",
  sound: "Click this screen once.",
  practice: "Practice",
  over: "That is all. Thank you.",
};
