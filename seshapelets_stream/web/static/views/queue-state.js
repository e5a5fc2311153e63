// What the operator has done with the suggested windows since the page was opened.

import { command } from "../core/commands.js";
import { redraw } from "../core/redraw.js";

const MOST_KEPT = 200;

/** Oldest first. A step without a label is a skip; `answer` is the trainer's, once it has come. */
export let steps = [];
let shown = null;

const open = (suggestion) =>
  !steps.some((step) => step.suggestion.window.id === suggestion.window.id && !step.answer?.reason);

/** The window in view comes first, and stays whatever a new model suggests. */
export function pending(suggestions) {
  const rest = suggestions.filter((each) => open(each) && each.window.id !== shown?.window.id);
  shown ??= rest.shift() ?? null;
  return shown ? [shown, ...rest] : [];
}

export function show(suggestion) {
  shown = suggestion;
  redraw();
}

/** Moves on at once, without waiting for the answer. */
export async function decide(label) {
  if (!shown) return;
  const step = { suggestion: shown, label };
  const { id, source } = shown.window;
  steps = [...steps, step].slice(-MOST_KEPT);
  show(null);
  if (label == null) return;
  step.answer = await command({ op: "label", id, source, label });
  redraw();
}

export const undoable = () => steps.findLast((step) => !step.answer?.reason);

export async function undo() {
  const step = undoable();
  if (!step) return;
  steps = steps.filter((each) => each !== step);
  show(step.suggestion);
  if (step.label == null) return;
  const answer = await command(
    { op: "unlabel", id: step.suggestion.window.id },
    { done: "Label taken back." },
  );
  if (answer.reason) steps = [...steps, step];
  redraw();
}

export function forgetSkips() {
  steps = steps.filter((step) => step.label != null);
  redraw();
}
