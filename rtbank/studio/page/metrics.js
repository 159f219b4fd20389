// The overall level, and the sound level meter's quantities since the last restart.

import { find, setText } from "./dom.js";
import { clock, level } from "./format.js";

/** @import {Reading, State} from "./protocol.js" */

/** @param {State} state @param {Reading} reading */
export function showMetrics({ settings, unit }, reading) {
  const response = settings.time_weighting === "fast" ? "F" : "S";
  setText("#total-name", `L${settings.weighting}${response}`);
  setText("#total-level", level(reading.total_db));
  setText("#total-unit", unit);
  setText("#measured", `over ${clock(reading.measured_s)}`);
  const list = find("#metrics", HTMLElement);
  for (const [name, levelDb] of Object.entries(reading.metrics)) {
    if (!document.getElementById(name)) {
      const row = list.appendChild(document.createElement("div"));
      row.appendChild(document.createElement("dt")).textContent = name;
      const meaning = row.appendChild(document.createElement("dd"));
      meaning.className = "hint";
      meaning.textContent = meaningOf(name);
      row.appendChild(document.createElement("dd")).id = name;
    }
    setText(`#${name}`, level(levelDb));
  }
  find("#clipped", HTMLElement).hidden = !reading.clipped_samples;
  setText("#clipped", `Clipped samples: ${reading.clipped_samples.toLocaleString("en")}`);
}

/** @param {string} name  Such as LAeq or LAF90. */
function meaningOf(name) {
  const kind = name.replace(/^L[ACZ][FSI]?/, "");
  return { eq: "average", max: "maximum", peak: "peak" }[kind] ?? `exceeded ${kind}%`;
}
