"use strict";

// Building blocks. Whatever the server sends enters the page through el, as a text
// node or an attribute's value, so none of it is ever parsed as markup.

const byId = (id) => document.getElementById(id);

function el(tag, attributes, ...children) {
  const node = ["svg", "polyline", "polygon", "rect"].includes(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child !== false));
  return node;
}

// isSelected reports whether any of node is in the reader's selection.
function isSelected(node) {
  const selection = getSelection();
  return !selection.isCollapsed && selection.getRangeAt(0).intersectsNode(node);
}

// A pinned node would lose the focus or the selection if it were moved.
const isPinned = (node) => node.contains(document.activeElement) || isSelected(node);
const isInUse = (node) => isPinned(node) || node.open === true || Boolean(node.querySelector?.("[open]"));

// identify maps nodes by their tag, their data-key, and their place among those that share both.
function identify(nodes) {
  const seen = new Map();
  return new Map(nodes.map((node) => {
    const kind = `${node.nodeName} ${node.dataset?.key}`;
    seen.set(kind, (seen.get(kind) ?? 0) + 1);
    return [`${seen.get(kind)} ${kind}`, node];
  }));
}

// patch makes parent's children equal to wanted, and takes nothing from the reader. It touches
// only what differs, and an element with a data-key never turns into another. What is in use
// stays, marked as gone if it is not wanted, unless keep is false. Selected text and an open
// stack do not change.
function patch(parent, wanted, keep = true) {
  const before = [...parent.childNodes], unwanted = identify(before);
  const after = [...identify(wanted)].map(([id, want]) => {
    const have = unwanted.get(id);
    unwanted.delete(id);
    return have ? patchNode(have, want, keep) : want;
  });
  for (const node of unwanted.values()) {
    if (keep && isInUse(node)) {
      node.classList?.add("gone");
      after.splice(before.indexOf(node), 0, node);
    } else {
      node.remove();
    }
  }
  // The others move around what is pinned. That stays as one block, or a selection would change.
  const children = keep ? [...parent.childNodes] : [];
  const block = children.slice(children.findIndex(isPinned), children.findLastIndex(isPinned) + 1);
  const head = after.find((node) => block.includes(node));
  const order = after.flatMap((node) => (node === head ? block : block.includes(node) ? [] : [node]));
  let next = parent.firstChild;
  for (const node of order) {
    if (node === next || block.includes(node)) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function patchNode(have, want, keep) {
  if (have.nodeType === Node.TEXT_NODE) {
    if (have.data !== want.data && !(keep && isSelected(have))) have.data = want.data;
    return have;
  }
  if (have.nodeName === "PRE" && have.parentNode.open) return have;
  for (const name of have.getAttributeNames()) {
    if (name !== "open" && !want.hasAttribute(name)) have.removeAttribute(name); // open is the reader's
  }
  for (const { name, value } of want.attributes) {
    if (have.getAttribute(name) !== value) have.setAttribute(name, value);
  }
  patch(have, [...want.childNodes], keep);
  return have;
}

// steadily calls change, and then scrolls so that the first of nodes that is in use and in view has not moved.
function steadily(scroller, nodes, change) {
  const origin = () => (scroller === document.scrollingElement ? 0 : scroller.getBoundingClientRect().top);
  const offset = (node) => node.getBoundingClientRect().top - origin();
  const inView = (node) => offset(node) < scroller.clientHeight && offset(node) + node.offsetHeight > 0;
  const anchor = [...nodes].find((node) => isInUse(node) && inView(node));
  const before = anchor && offset(anchor);
  change();
  if (anchor?.isConnected && offset(anchor) !== before) scroller.scrollTop += offset(anchor) - before;
}

const wholeFormat = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const shortFormat = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const whole = (n) => wholeFormat.format(n);
const short = (n) => (n >= 1e6 ? shortFormat.format(n) : n > 0 && n < 0.5 ? "<1" : whole(n));
const counted = (n, one, many = `${one}s`) => `${short(n)} ${n === 1 ? one : many}`;

function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}
