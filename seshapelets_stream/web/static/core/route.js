// The view and its filters live in the address's fragment, so that a link shows the same.

import { address } from "./api.js";
import { redraw } from "./redraw.js";

export function route() {
  const [, view, query] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/);
  return { view, ...Object.fromEntries(new URLSearchParams(query)) };
}

export const link = (view, parameters) => `#${address(`/${view}`, parameters)}`;

/** The present view, with some parameters changed. */
export function linkHere(changes) {
  const { view, ...parameters } = route();
  return link(view, { ...parameters, ...changes });
}

/** Without an entry in the history, which each typed letter would otherwise get. */
export function adjust(changes) {
  history.replaceState(null, "", linkHere(changes));
  redraw();
}

addEventListener("hashchange", redraw);
