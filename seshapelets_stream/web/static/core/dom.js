// Describes elements, and brings the page into line with a description. Strings only ever
// become text nodes, and elements are reused, so typing and focus survive each redraw.

const SVG = "http://www.w3.org/2000/svg";
const described = new WeakMap();

/** `selector` is a tag with classes, as in "p.quiet". `props` may be left out. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const props = rest[0]?.constructor === Object ? { ...rest.shift() } : {};
  props.class = [...classes, props.class].filter(Boolean).join(" ") || null;
  return new Description(tag || "div", props, rest);
}

class Description {
  constructor(tag, props, children) {
    Object.assign(this, { tag, props, children });
    this.identity = `${tag} ${props.key ?? props.class?.split(" ")[0] ?? ""}`;
  }
}

export function patch(parent, children) {
  const wanted = [children].flat(Infinity).filter((child) => child != null && child !== false);
  const spare = new Map();
  for (const node of parent.childNodes) {
    const identity = described.get(node)?.identity;
    if (!spare.has(identity)) spare.set(identity, []);
    spare.get(identity).push(node);
  }
  const nodes = wanted.map((child) => spare.get(child.identity)?.shift() ?? create(parent, child));
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  nodes.forEach((node, index) => {
    // Moving an element takes the focus from it, so the others move around that one.
    if (node === next || node.contains(document.activeElement)) next = node.nextSibling;
    else parent.insertBefore(node, next);
    update(node, wanted[index]);
  });
}

function create(parent, child) {
  if (!(child instanceof Description)) return document.createTextNode("");
  const drawing = child.tag === "svg" || parent.namespaceURI === SVG;
  return drawing ? document.createElementNS(SVG, child.tag) : document.createElement(child.tag);
}

function update(node, child) {
  if (!(child instanceof Description)) {
    if (node.data !== String(child)) node.data = child;
    return;
  }
  const before = described.get(node)?.props;
  described.set(node, child);
  // First, since a select's value needs its options. An element marked `own` fills itself.
  if (!child.props.own) patch(node, child.children);
  for (const name of Object.keys({ ...before, ...child.props })) {
    const changed = child.props[name] !== before?.[name];
    if (changed || (name === "value" && child.tag === "select")) set(node, name, child.props[name]);
  }
  if (!before) child.props.mounted?.(node);
}

function set(node, name, value) {
  if (["key", "mounted", "own"].includes(name)) return;
  // The result is dropped, since a handler that happened to give false would cancel the event.
  if (name.startsWith("on")) node[name] = value ? (event) => void value(event) : null;
  else if (name === "value") node.value = value ?? "";
  else if (name.startsWith("--")) node.style.setProperty(name, value ?? null);
  else if (value == null || value === false) node.removeAttribute(name);
  else node.setAttribute(name, value === true ? "" : value);
}
