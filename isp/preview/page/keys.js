// The keyboard. Enter presses whatever has the focus, so that Space can always pause.

const BUTTON_KEYS = {
  " ": "pause", s: "still", r: "record", f: "fit", z: "actual", b: "compare", c: "clipping", g: "grey", x: "crop",
  Escape: "viewing", PageUp: "previous", PageDown: "next",
};
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOMS = { "+": 1.25, "=": 1.25, "-": 0.8 };
const BRACKETS = { "[": -1, "]": 1 };
const TAKES_TEXT = "input[type=text], select";

function onKey(event) {
  const isPlain = !(event.ctrlKey || event.metaKey || event.altKey || event.target.matches(TAKES_TEXT));
  if (isPlain && state && !$("tools").inert && useKey(event)) event.preventDefault();
}

/** Some browsers press a button as Space comes up. */
function onKeyUp(event) {
  if (event.key === " " && !event.target.matches(TAKES_TEXT)) event.preventDefault();
}

/** Whether the key is ours. */
function useKey({ key, target, shiftKey, repeat }) {
  if (key in ARROWS && !target.matches("input")) useArrow(target, ...ARROWS[key], shiftKey);
  else if (view.look.framing && key in BRACKETS) framing.turn(0.1 * BRACKETS[key]);
  else if (view.look.framing && (key === "Escape" || (key === "Enter" && target === $("screen")))) crop(false);
  else if (key in BRACKETS) view.moveDivider(0.05 * BRACKETS[key]);
  else if (key in ZOOMS) view.zoomTo(view.scale * ZOOMS[key]);
  else if (key === "Enter" && picking && target === $("screen")) view.clickAim();
  else if (key === "Enter" && target.matches("input[type=checkbox]")) target.click();
  else if (key in BUTTON_KEYS) pressByKey(key, repeat);
  else return false;
  return true;
}

function useArrow(target, x, y, shifted) {
  const step = shifted ? 0.1 : 0.01;
  if (target === $("divider")) view.moveDivider(x * step);
  else if (view.look.framing) framing.nudge(0.01 * x, 0.01 * y, shifted);
  else if (picking) view.moveAim(x * step, y * step);
  else if (view.look.zoom) view.pan(5 * x * step, 5 * y * step);
  else if (x) pressByKey(x < 0 ? "PageUp" : "PageDown", false);
}

function pressByKey(key, repeat) {
  const button = $(BUTTON_KEYS[key]);
  if (key === "Escape") pick(false);
  if (!repeat && !button.hidden) button.click();
}
