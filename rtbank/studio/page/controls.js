// Ties each named input and menu to the setting of that name, and the tabs to the view.

import { find, setText } from "./dom.js";
import { signed } from "./format.js";

/** @import {Link} from "./link.js" */
/** @import {State} from "./protocol.js" */

const VIEWS = ["analyser", "aid"];

/** What menus call their values, where the server's name is not enough. */
const NAMES = new Map(
  Object.entries({
    "nal-r": "NAL-R, linear",
    "nal-rp": "NAL-RP, for severe loss",
    camfit: "Camfit, linear",
    fig6: "FIG6, compressive",
    "camfit-compressive": "Camfit, compressive",
    N1: "N1, very mild",
    N2: "N2, mild",
    N3: "N3, moderate",
    N4: "N4, moderate to severe",
    N5: "N5, severe",
    N6: "N6, severe",
    N7: "N7, profound",
    S1: "S1, steep, very mild",
    S2: "S2, steep, mild",
    S3: "S3, steep, moderate to severe",
  }),
);

const inputs = [...document.querySelectorAll("input")].filter(({ name }) => name);
const menus = [...document.querySelectorAll("select")].filter(({ name }) => name);

/** @param {Link} link */
export function connectControls(link) {
  for (const input of inputs) {
    input.addEventListener("input", () => {
      describe(input);
      link.set(input.name, settingOf(input));
    });
  }
  for (const menu of menus.filter(({ name }) => name !== "source")) {
    menu.addEventListener("change", () => {
      if (menu.name === "audiogram") link.request({ type: menu.name, name: menu.value }, menu.name);
      else link.set(menu.name, menu.value);
    });
  }
  for (const [index, view] of VIEWS.entries()) {
    const tab = find(`#${view}-tab`, HTMLElement);
    tab.addEventListener("click", () => link.set("view", view));
    tab.addEventListener("keydown", ({ key }) => {
      if (key !== "ArrowLeft" && key !== "ArrowRight") return;
      const other = find(`#${VIEWS[1 - index]}-tab`, HTMLElement);
      other.focus();
      other.click();
    });
  }
}

/** @param {State} state */
export function showControls({ settings, choices, limits }) {
  for (const input of inputs) {
    const value = settings[input.name];
    if (input.type === "checkbox") input.checked = Boolean(value);
    else if (input.type === "radio") input.checked = settingOf(input) === value;
    else {
      const [low, high] = limits[input.name];
      input.min = String(low);
      input.max = String(high + ("optional" in input.dataset ? Number(input.step) : 0));
      input.value = String(value ?? input.max);
    }
    describe(input);
  }
  for (const menu of menus) fill(menu, choices[menu.name], String(settings[menu.name]));
  document.body.dataset.view = String(settings.view);
  for (const view of VIEWS) {
    const tab = find(`#${view}-tab`, HTMLElement);
    tab.ariaSelected = String(view === settings.view);
    tab.tabIndex = view === settings.view ? 0 : -1;
    find(`#${view}`, HTMLElement).hidden = view !== settings.view;
  }
}

/** @param {HTMLInputElement} input */
function settingOf({ type, checked, value, max, dataset }) {
  if (type === "checkbox") return checked;
  if ("optional" in dataset && value === max) return null; // one step past its range
  return Number.isNaN(Number(value)) ? value : Number(value);
}

/** @param {HTMLInputElement} input */
function describe(input) {
  if (input.type !== "range") return;
  const { off, unit } = input.dataset;
  const isOff = input.value === off || settingOf(input) === null;
  input.ariaValueText = isOff ? "Off" : `${signed(input.valueAsNumber)} ${unit}`;
  setText(`[data-for="${input.name}"]`, input.ariaValueText);
}

/** @param {HTMLSelectElement} menu @param {[string, string][]} choices @param {string} chosen */
function fill(menu, choices, chosen) {
  if (menu.dataset.listed !== JSON.stringify(choices)) {
    menu.dataset.listed = JSON.stringify(choices);
    menu.replaceChildren(...choices.map(([key, name]) => new Option(NAMES.get(key) ?? name, key)));
  }
  menu.value = chosen;
}
