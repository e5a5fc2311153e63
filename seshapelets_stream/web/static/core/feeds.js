// Keeps fresh whatever the last drawing of the page asked for, and nothing else.

import { request } from "./api.js";
import { redraw } from "./redraw.js";

const feeds = new Map();
const TICK = 250;

/**
 * Gives `{data, error, code}` as they stand. When a feed's path changes, its old data stays
 * until the new arrives. `held` is asked before each update, and may put it off.
 */
export function feed(name, path, { every = 2000, held = () => false, patience } = {}) {
  if (!feeds.has(name)) feeds.set(name, {});
  const entry = feeds.get(name);
  Object.assign(entry, { every, held, patience, wanted: true });
  if (entry.path !== path) {
    Object.assign(entry, { path, tag: null });
    load(entry);
  }
  return entry;
}

export function dropUnwanted() {
  for (const [name, entry] of feeds) {
    if (!entry.wanted) feeds.delete(name);
    entry.wanted = false;
  }
}

/** For when everything is known to have changed. */
export function reloadAll() {
  return Promise.all([...feeds.values()].filter((entry) => !entry.held()).map(load));
}

async function load(entry) {
  const attempt = (entry.attempt = {});
  const { code, data, tag, error } = await request(entry.path, entry);
  if (entry.attempt !== attempt) return;
  const unchanged = code === 304 && !entry.error;
  Object.assign(entry, { attempt: null, at: performance.now(), code, error });
  if (data && !error) Object.assign(entry, { data, tag });
  if (!unchanged) redraw();
}

setInterval(() => {
  if (document.hidden) return;
  for (const entry of feeds.values()) {
    const outage = entry.code === 0 || entry.code >= 500;
    const every = outage ? Math.min(entry.every, 3000) : entry.every;
    const due = !entry.attempt && entry.code !== 401 && performance.now() - entry.at >= every;
    if (due && !entry.held()) load(entry);
  }
}, TICK);
