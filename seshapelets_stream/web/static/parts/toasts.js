// Short reports of what a command did. A failure stays until it is dismissed.

import { h } from "../core/dom.js";
import { redraw } from "../core/redraw.js";

const SHOWN_FOR = 8000;
const MOST = 3;

let shown = [];
let serial = 0;

export function toast(text, { failure = false, undo } = {}) {
  const entry = { key: ++serial, text, failure, undo };
  shown = [...shown.filter((each) => each.failure && each.text !== text), entry].slice(-MOST);
  if (!failure) setTimeout(() => dismiss(entry), SHOWN_FOR);
  redraw();
}

function dismiss(entry) {
  shown = shown.filter((each) => each !== entry);
  redraw();
}

export const toasts = () => h(".toasts", { role: "status" }, shown.map(one));

function one(entry) {
  const undo = () => {
    dismiss(entry);
    entry.undo();
  };
  return h(
    ".toast",
    { key: entry.key, class: entry.failure && "failure" },
    h("span", entry.text),
    entry.undo && h("button", { onclick: undo }, "Undo"),
    h("button", { onclick: () => dismiss(entry), "aria-label": "Dismiss" }, "×"),
  );
}
