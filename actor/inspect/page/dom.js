"use strict";

// Building blocks. Whatever the server sends enters the page through el, as a text
// node or an attribute's value, so none of it is ever parsed as markup.

const byId = (id) => document.getElementById(id);

function el(tag, attributes, ...children) {
  const node = ["svg", "polyline", "polygon"].includes(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child !== false));
  return node;
}

// patch makes parent's children equal to wanted, and touches only what differs, so
// that focus, selections and clicks survive an update. An element with a data-key
// is kept for the same key only, and so never turns into another under the pointer.
function patch(parent, wanted) {
  const keyOf = (node) => node.dataset?.key;
  const keys = new Set(wanted.map(keyOf));
  const keyed = new Map();
  for (const child of [...parent.children].filter(keyOf)) {
    if (keys.has(keyOf(child))) keyed.set(keyOf(child), child);
    else child.remove();
  }
  wanted.forEach((want, i) => {
    const here = parent.childNodes[i] ?? null;
    const have = keyOf(want) ? keyed.get(keyOf(want)) : here && !keyOf(here) && here;
    keyed.delete(keyOf(want));
    if (have?.nodeName !== want.nodeName) {
      parent.insertBefore(want, here);
      return;
    }
    if (have !== here) parent.insertBefore(have, here);
    patchNode(have, want);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function patchNode(have, want) {
  if (have.nodeType === Node.TEXT_NODE) {
    if (have.data !== want.data) have.data = want.data;
    return;
  }
  for (const name of have.getAttributeNames()) {
    if (name !== "open" && !want.hasAttribute(name)) have.removeAttribute(name); // open is the reader's
  }
  for (const { name, value } of want.attributes) {
    if (have.getAttribute(name) !== value) have.setAttribute(name, value);
  }
  patch(have, [...want.childNodes]);
}

const plotSpan = 60_000; // milliseconds

// A Series is the last minute of one figure.
class Series {
  points = [];

  add(time, value) {
    if (this.points.length > 0 && time - this.points.at(-1).time < 500) this.points.pop();
    this.points = [...this.points.filter((p) => time - p.time <= plotSpan), { time, value }];
  }

  // plot draws it from zero to its peak, stretched to the full width.
  plot(kind) {
    const peak = Math.max(0, ...this.points.map((p) => p.value));
    const start = this.points[0]?.time, span = this.points.at(-1)?.time - start;
    const line = this.points.map((p) => `${((p.time - start) / span * 100).toFixed(1)},${(29 - p.value / (peak || 1) * 27).toFixed(1)}`);
    return el("span", { class: `plot ${kind}`, title: span > 0 && `Peak ${short(peak)} in the last ${duration(span / 1000)}` },
      el("svg", { viewBox: "0 0 100 30", preserveAspectRatio: "none", "aria-hidden": true },
        span > 0 && [el("polygon", { points: `0,30 ${line.join(" ")} 100,30` }), el("polyline", { points: line.join(" ") })]));
  }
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
