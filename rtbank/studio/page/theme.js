// Light or dark, and the style sheet's colours for what is painted on a canvas.

import { find } from "./dom.js";

/** @type {Map<string, string>} */
const colours = new Map();

/** It follows the system until the button is pressed. @param {() => void} onChange */
export function connectTheme(onChange) {
  const button = find("#theme", HTMLElement);
  const system = matchMedia("(prefers-color-scheme: dark)");

  /** @param {boolean} dark */
  function choose(dark) {
    document.documentElement.dataset.theme = dark ? "dark" : "light";
    button.ariaPressed = String(dark);
    colours.clear();
    onChange();
  }

  button.addEventListener("click", () => choose(button.ariaPressed !== "true"));
  system.addEventListener("change", () => choose(system.matches));
  choose(system.matches);
}

/** A colour of theme.css, as "rgb(…)". @param {string} name */
export function colour(name) {
  let value = colours.get(name);
  if (!value) {
    const probe = document.body.appendChild(document.createElement("span"));
    probe.style.forcedColorAdjust = "none";
    probe.style.color = `var(--${name})`;
    value = getComputedStyle(probe).color;
    probe.remove();
    colours.set(name, value);
  }
  return value;
}
