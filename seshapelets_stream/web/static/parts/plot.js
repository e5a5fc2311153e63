// Draws series. Each drawing stretches to its box, while its lines keep their width.

import { h } from "../core/dom.js";
import { value } from "../core/format.js";

const WIDTH = 1000;
const HEIGHT = 200;
const MOST_DOTS = 24;
const LEAST_HEIGHT = 0.2;

export function extent(...series) {
  let [low, high] = [Infinity, -Infinity];
  for (const number of series.flat(2)) {
    if (number == null) continue;
    if (number < low) low = number;
    if (number > high) high = number;
  }
  const spare = low === high ? Math.abs(low) / 100 || 1 : 0;
  return [low - spare, high + spare];
}

/** One scale for plots that are compared, unless it would flatten this one. */
export function sharedScale(own, others) {
  const all = extent(own, others);
  return own[1] - own[0] >= LEAST_HEIGHT * (all[1] - all[0]) ? all : own;
}

/** The first of `lines` leads. `marker` is a shapelet from the API, and `band` is [low, high]. */
export function plot({ lines, band, marker, title, about, size = "medium", scale }) {
  const [low, high] = scale ?? extent(lines, band ?? [], marker?.y ?? []);
  const y = (number) => (HEIGHT * (0.96 - (0.92 * (number - low)) / (high - low))).toFixed(1);
  const x = (series, at, xs) => (WIDTH * (xs?.[at] ?? at / (series.length - 1 || 1))).toFixed(1);
  const points = (series, xs) =>
    series
      .map((number, at) => number != null && `${x(series, at, xs)} ${y(number)}`)
      .filter(Boolean);
  const line = (kind, through) => h("path", { class: kind, d: `M${through.join("L")}` });
  const shapelet = marker && points(marker.y, marker.x);
  const drawing = h(
    "svg",
    {
      viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
      preserveAspectRatio: "none",
      role: "img",
      "aria-label": about,
    },
    marker &&
      h("rect.stretch", {
        x: WIDTH * marker.start,
        width: WIDTH * (marker.end - marker.start),
        height: HEIGHT,
      }),
    band && line("band", [...points(band[1]), ...points(band[0]).reverse()]),
    lines.slice(1).map((series) => line("peer", points(series))),
    line("lead", points(lines[0])),
    marker && [line("halo", shapelet), line("shapelet", shapelet)],
    shapelet?.length <= MOST_DOTS &&
      h("path.dots", { d: shapelet.map((point) => `M${point}h0`).join("") }),
  );
  const tick = (number) =>
    size !== "tiny" &&
    !marker?.spectrum &&
    h("span", { "aria-hidden": "true" }, value(number, high - low));
  const gutter = [tick(high), title ? h("bdi.title", { title }, title) : null, tick(low)];
  return h("span.plot", { class: size }, h("span.gutter", gutter), drawing);
}

/** A shapelet on the spectrum has no place in time, so it gets a plot of its own. */
export function spectrum(marker, size = "small") {
  const about = "The spectrum, from low to high frequency, with the shapelet";
  return plot({ lines: [marker.spectrum], marker, title: "spectrum", about, size });
}

export const inTime = (marker) => (marker && !marker.spectrum ? marker : null);

/** A window's channels, one above the other; `marker` lies on the channel at `marked`. */
export function channels(window, { size, marker, marked, scales = [], most = Infinity } = {}) {
  const plots = window.traces.slice(0, most).map((series, at) =>
    plot({
      lines: [series],
      marker: at === marked ? inTime(marker) : null,
      title: window.channels[at],
      about: `Window ${window.id} ${window.channels[at]}`,
      size,
      scale: scales[at],
    }),
  );
  const hidden = window.traces.length - plots.length;
  return h(
    "span.channels",
    plots,
    marker?.spectrum && spectrum(marker),
    hidden > 0 && h("small.more", `and ${hidden} more`),
  );
}

/** What the shapelet says, in words. */
export function explain(marker, points, channel) {
  const what = {
    shape: "this shape",
    values: "these values",
    slope: "this slope",
    spectrum: "this part of the spectrum",
  };
  const [first, last] = [marker.start, marker.end].map((share) => Math.round(share * (points - 1)));
  const where = marker.repeated
    ? ", wherever it recurs"
    : marker.spectrum
      ? ""
      : `, at ${first}–${last}`;
  return [
    `Marked by ${what[marker.kind] ?? "this pattern"}`,
    channel ? [" of ", h("bdi", channel)] : null,
    where,
  ];
}
