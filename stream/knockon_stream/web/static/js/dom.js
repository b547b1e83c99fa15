// Pages describe elements with h(), and patch() brings the document into line. Elements are kept from one update to
// the next, so focus, selection and transitions survive. Text only ever becomes a text node: nothing is parsed as HTML.

const SVG = "http://www.w3.org/2000/svg";
const NARROWEST_DRAWN = 100;
const described = new WeakMap();

/**
 * h("a.chip.late", {href}, "text", otherElements). The attributes are optional, and these are special:
 * `key` identifies an element among its siblings; `onclick` and the like are listeners; `style` is an object;
 * `class` may be a list; `draw(width, height)` gives the children once the element's size is known.
 */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const first = children[0];
  const given = first?.constructor === Object && !first.tag ? children.shift() : {};
  const { key, draw, style = {}, ...attributes } = given;
  attributes.class = [classes, given.class].flat().filter(Boolean).join(" ") || null;
  return { tag, key, draw, style, attributes, children };
}

export function patch(parent, children) {
  const sized = [];
  patchChildren(parent, children, sized);
  for (const [element, draw] of sized) {
    if (element.clientWidth >= NARROWEST_DRAWN) patch(element, [draw(element.clientWidth, element.clientHeight)]);
  }
}

function patchChildren(parent, children, sized) {
  const wanted = children.flat(Infinity).filter((child) => child || child === 0);
  const spare = Map.groupBy(parent.childNodes, (node) => identity(described.get(node) ?? ""));
  const nodes = wanted.map((child) => spare.get(identity(child))?.shift() ?? create(child, parent));
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  nodes.forEach((node, index) => {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
    if (wanted[index].tag) update(node, wanted[index], sized);
    else if (node.data !== String(wanted[index])) node.data = wanted[index];
  });
}

function identity(child) {
  return child.tag ? `${child.tag} ${child.key ?? ""}` : "text";
}

function create({ tag }, parent) {
  if (!tag) return document.createTextNode("");
  return tag === "svg" || parent.namespaceURI === SVG
    ? document.createElementNS(SVG, tag)
    : document.createElement(tag);
}

function update(element, now, sized) {
  const before = described.get(element) ?? { attributes: {}, style: {} };
  described.set(element, now);
  for (const name in { ...before.style, ...now.style }) element.style.setProperty(name, now.style[name] ?? "");
  if (now.draw) sized.push([element, now.draw]);
  else patchChildren(element, now.children, sized);
  for (const name in { ...before.attributes, ...now.attributes }) {
    const value = now.attributes[name];
    if (name.startsWith("on")) element[name] = value;
    else if (name === "value" && element.tagName !== "OPTION") setValue(element, value);
    else if (value === before.attributes[name]) continue;
    else if (value == null || value === false) element.removeAttribute(name);
    else element.setAttribute(name, value);
  }
}

function setValue(field, value) {
  const inUse = field === document.activeElement;
  if (!inUse && field.value !== String(value)) field.value = value;
}
