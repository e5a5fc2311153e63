// The sample in shapelet space. A cluster has a number and a shape, besides its colour.

import { h } from "../core/dom.js";
import { redraw } from "../core/redraw.js";
import { link } from "../core/route.js";
import { identity, nameOf, tint } from "../parts/identity.js";
import { inspect } from "../parts/inspector.js";

const SIZE = 340;
const MARGIN = 24;
const REACH = 12;
const BADGE = 9;
const SHAPES = [
  "m-2 0a2 2 0 1 0 4 0a2 2 0 1 0-4 0",
  "m-1.8-1.8h3.6v3.6h-3.6z",
  "m0-2.6 2.4 4.4h-4.8z",
  "m0-2.6 2.4 2.6-2.4 2.6-2.4-2.6z",
];

let pointed = null;
let singled = null;

const at = ({ x, y }) =>
  [x, 1 - y].map((share) => Math.round(10 * (MARGIN + share * (SIZE - 2 * MARGIN))) / 10);
const median = (numbers) => numbers.sort((a, b) => a - b)[numbers.length >> 1];

export function map(status, points = []) {
  const groups = status.clusters
    .map(({ cluster }) => ({
      cluster,
      places: points.filter((each) => each.cluster === cluster).map(at),
    }))
    .filter(({ places }) => places.length);
  const drawing = {
    viewBox: `0 0 ${SIZE} ${SIZE}`,
    role: "img",
    "aria-label": `Map of ${points.length} sampled windows in ${groups.length} clusters`,
    class: pointed && "pointing",
    onpointermove: (event) => point(nearest(event, points)),
    onpointerleave: () => point(null),
    onclick: (event) => (pointed = nearest(event, points)) && (location.hash = inspect(pointed)),
  };
  const rings = points
    .filter((each) => each.novel)
    .map((each) => `M${at(each)}m-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0`);
  return h(
    "aside.map",
    h("h2", "The sample in shapelet space"),
    h(
      "p.quiet",
      "Windows that look alike to the model lie together. Novel ones are ringed. Click one to see it.",
    ),
    h(
      "svg",
      drawing,
      groups.map(({ cluster, places }) =>
        h("path.points", {
          key: cluster,
          ...looks(cluster),
          d: places.map((each) => `M${each}${SHAPES[cluster % SHAPES.length]}`).join(""),
        }),
      ),
      h("path.rings", { d: rings.join("") }),
      badges(groups),
      pointed &&
        h(
          "circle.pointed",
          { cx: at(pointed)[0], cy: at(pointed)[1], r: 5 },
          h("title", `${pointed.id}: ${nameOf(status, pointed.cluster)}`),
        ),
    ),
    h(
      "ul",
      groups.map(({ cluster }) => h("li", { key: cluster }, entry(status, cluster))),
    ),
  );
}

const looks = (cluster) => ({
  ...tint(cluster),
  class: singled != null && singled !== cluster && "faded",
});

function entry(status, cluster) {
  const single = (which) => () => {
    singled = which;
    redraw();
  };
  const [enter, leave] = [single(cluster), single(null)];
  const events = {
    onpointerenter: enter,
    onfocus: enter,
    onpointerleave: leave,
    onblur: leave,
    onclick: leave,
  };
  return h("a", { href: link("windows", { cluster }), ...events }, identity(status, cluster));
}

/** Each beside its cluster's middle, in the first free place on a spiral around it. */
function badges(groups) {
  const taken = [];
  return groups.map(({ cluster, places }) => {
    const middle = [0, 1].map((axis) => median(places.map((each) => each[axis])));
    const spiral = Array.from({ length: 80 }, (_, turn) =>
      [Math.cos, Math.sin].map((wave, axis) => middle[axis] + (16 + turn) * wave(2.4 * turn - 0.8)),
    );
    const free = ([x, y]) =>
      Math.min(x, y, SIZE - x, SIZE - y) > BADGE &&
      taken.every(([a, b]) => Math.hypot(a - x, b - y) > 2 * BADGE + 1);
    const [x, y] = spiral.find(free) ?? middle;
    taken.push([x, y]);
    return h(
      "g.marker",
      { key: cluster, ...looks(cluster) },
      h("path", { d: `M${middle}L${x} ${y}` }),
      h("circle", { cx: x, cy: y, r: BADGE }),
      h("text", { x, y }, cluster),
    );
  });
}

function nearest(event, points) {
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(
    event.currentTarget.getScreenCTM().inverse(),
  );
  const distances = points.map(at).map(([a, b]) => Math.hypot(a - x, b - y));
  const least = Math.min(...distances);
  return least <= REACH ? points[distances.indexOf(least)] : null;
}

function point(to) {
  if (to === pointed) return;
  pointed = to;
  redraw();
}
