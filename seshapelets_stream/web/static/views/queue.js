// "Label these next": one suggested window at a time, beside its likeliest clusters.

import { h } from "../core/dom.js";
import { feed } from "../core/feeds.js";
import { percent, time } from "../core/format.js";
import { nameForm } from "../parts/fields.js";
import { identity, serves, tag, text, tint } from "../parts/identity.js";
import { inspect } from "../parts/inspector.js";
import { empty, heading, loading, noModel } from "../parts/notices.js";
import { channels, extent, plot, sharedScale, spectrum } from "../parts/plot.js";
import { decide, forgetSkips, pending, show, steps, undo, undoable } from "./queue-state.js";
import { receipts } from "./queue-receipts.js";

const UP_NEXT = 6;
const DIGITS = 9;

export function queue(status) {
  if (status.model == null) return noModel(status);
  const found = feed("suggestions", "suggestions", { every: 3000 });
  if (!found.data) return loading(found);
  const [current, ...next] = pending(found.data.suggestions);
  return [
    heading(
      "Label these next",
      "The windows that the model has most to learn from. Say what each one is, or skip it if you are unsure.",
      h(
        "button",
        { ...shortcut("u"), onclick: undo, disabled: !undoable() },
        "Undo",
        h("kbd", "U"),
      ),
      h(
        "button",
        { ...shortcut("s"), onclick: () => decide(null), disabled: !current },
        "Skip",
        h("kbd", "S"),
      ),
    ),
    current ? question(status, current) : finished(),
    h(".aftermath", receipts(status), next.length > 0 && upNext(next)),
  ];
}

const shortcut = (key) => ({ "aria-keyshortcuts": String(key) });
const typeLabel = () => document.getElementById("new-label").focus();

function question(status, { window, likeliest, novel, marker }) {
  const candidates = likeliest.filter((each) => serves(status, each.cluster));
  const looks = candidates.map(({ cluster }) => looksOf(cluster, window));
  const ranges = window.traces.map((series, at) => [
    extent(series),
    ...looks.map(
      ({ plots }) => plots && extent(plots[at].low, plots[at].high, plots[at].typical[0]),
    ),
  ]);
  const scales = (column) =>
    ranges.map((row) => row[column] && sharedScale(row[column], row.filter(Boolean)));
  const size = ["large", "medium"][window.traces.length - 1] ?? "small";
  return h(
    "section.question",
    { "aria-label": "The window to label" },
    h(
      ".comparison",
      { "--columns": 1 + candidates.length, class: candidates.length > 2 && "crowded" },
      h(
        ".subject",
        h(
          "span.lead-in",
          { "aria-live": "polite" },
          h("a", { href: inspect(window) }, text(window.id)),
          novel && tag("warn", "Novel"),
        ),
        channels(window, { size, scales: scales(0), marker }),
        h("span.facts", window.sensor != null && text(window.sensor), h("span", time(window.ts))),
      ),
      candidates.map((each, at) =>
        candidate(status, each, at + 1, looks[at], window.channels, {
          size,
          scales: scales(at + 1),
        }),
      ),
    ),
    otherLabels(status, candidates),
  );
}

/** A cluster's marker, and its plots in the order of this window's channels. */
function looksOf(cluster, window) {
  const { data } = feed(`cluster ${cluster}`, `clusters/${cluster}`, { every: 15_000 });
  const { plots, marker } = data?.clusters[0] ?? {};
  if (plots?.length !== window.channels.length) return {};
  return {
    marker,
    plots: window.channels.map((name) => plots[Math.max(data.channels.indexOf(name), 0)]),
  };
}

function candidate(
  status,
  { cluster, probability },
  key,
  { plots, marker },
  names,
  { size, scales },
) {
  const { label } = serves(status, cluster);
  const about = `Typical window of cluster ${cluster}`;
  const drawn = plots?.map(({ typical, low, high }, at) =>
    plot({
      lines: [typical[0]],
      band: [low, high],
      title: names[at],
      about,
      size,
      scale: scales[at],
    }),
  );
  return h(
    "button.candidate",
    {
      ...tint(cluster),
      ...shortcut(key),
      onclick: () => (label == null ? typeLabel() : decide(label)),
    },
    h("span.lead-in", identity(status, cluster), h("span.quiet", `${percent(probability)} likely`)),
    h(
      "span.channels",
      drawn ?? names.map(() => h("span.plot", { class: size })),
      marker?.spectrum && spectrum(marker),
    ),
    h("span.call", label == null ? "Type a label for it" : "It is this", h("kbd", key)),
  );
}

function otherLabels(status, candidates) {
  const others = status.clusters.filter(
    ({ cluster, label }) => label != null && !candidates.some((each) => each.cluster === cluster),
  );
  const chip = ({ cluster, label }, at) => {
    const key = candidates.length + at + 1;
    const props = { key: cluster, ...shortcut(key), onclick: () => decide(label) };
    return h("button.chip", props, identity(status, cluster), h("kbd", key));
  };
  const submit = (label, input) => {
    input.value = "";
    input.blur(); // so that the keys work on the next window
    decide(label);
  };
  return h(
    ".others",
    h("button.plain", { ...shortcut("n"), onclick: typeLabel }, "Something else", h("kbd", "N")),
    nameForm({ about: "Type a label", id: "new-label", action: () => "Label", submit }),
    others.slice(0, DIGITS - candidates.length).map(chip), // the field offers the rest
  );
}

function finished() {
  const skipped = steps.some((step) => step.label == null);
  return empty(
    "Nothing more to label for now",
    "More are suggested as windows arrive and the model learns. ",
    skipped && h("button", { onclick: forgetSkips }, "Show the skipped ones again"),
  );
}

function upNext(next) {
  const thumbnail = (each) =>
    h(
      "button.thumbnail",
      { key: each.window.id, onclick: () => show(each) },
      plot({ lines: [each.window.traces[each.marked ?? 0]], about: "Window", size: "tiny" }),
      text(each.window.id),
    );
  return h(
    "section.up-next",
    h("h2", "Up next"),
    h(".thumbnails", next.slice(0, UP_NEXT).map(thumbnail)),
  );
}
