// Finding and making elements. Text only ever goes in as text.

/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} kind
 * @param {ParentNode} within
 * @returns {T}
 */
export function find(selector, kind, within = document) {
  const element = within.querySelector(selector);
  if (!(element instanceof kind)) throw new Error(`the page has no ${selector}`);
  return element;
}

/** @param {Element | string} target  An element or its selector. @param {string} text */
export function setText(target, text) {
  const element = typeof target === "string" ? find(target, Element) : target;
  if (element.textContent !== text) element.textContent = text;
}

/** @param {string} selector @param {() => void} action */
export function onClick(selector, action) {
  find(selector, HTMLElement).addEventListener("click", action);
}

/** @param {Element} element @param {Record<string, string | number>} attributes */
export function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (element.getAttribute(name) !== String(value)) element.setAttribute(name, String(value));
  }
}

/**
 * Add an HTML element to `parent`.
 * @template {keyof HTMLElementTagNameMap} K
 * @param {Element} parent
 * @param {K} tag
 */
export function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

/**
 * Give `parent` a child for each key, in order. One that stays is not touched, so it keeps the focus.
 * @template K
 * @template {Element} T
 * @param {Element} parent
 * @param {Map<K, T>} children
 * @param {K[]} keys
 * @param {(key: K) => T} make
 */
export function syncChildren(parent, children, keys, make) {
  for (const [key, child] of children) {
    if (!keys.includes(key) && children.delete(key)) child.remove();
  }
  for (const [index, key] of keys.entries()) {
    if (children.has(key)) continue;
    const next = parent.children[index] ?? null;
    children.set(key, parent.insertBefore(make(key), next));
  }
}

/**
 * Add an SVG element to `parent`.
 * @param {Element} parent
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 */
export function draw(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  setAttributes(element, attributes);
  element.textContent = text;
  return parent.appendChild(element);
}

/** A canvas to draw on out of sight. @param {number} width @param {number} height */
export function canvasOf(width, height) {
  const context = new OffscreenCanvas(width, height).getContext("2d");
  if (!context) throw new Error("this browser has no canvas");
  return context;
}

/** The page's unit of size, in pixels. */
export function rem() {
  return Number.parseFloat(getComputedStyle(document.documentElement).fontSize);
}

/** @param {number} value @param {number} low @param {number} high */
export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}
