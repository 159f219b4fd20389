// The overall level, and the sound level meter's quantities for a whole file or since the restart.

import { add, find, setText } from "./dom.js";
import { duration, level } from "./format.js";

/** @import {Reading, State} from "./protocol.js" */

/** @param {State} state @param {Reading} reading */
export function showMetrics({ settings, source, unit }, reading) {
  const response = settings.time_weighting === "fast" ? "F" : "S";
  setText("#total-name", `L${settings.weighting}${reading.shows_whole ? "eq" : response}`);
  setText("#total-level", level(reading.total_db));
  setText("#total-unit", unit);
  const isFile = source.duration_s !== null;
  setText("#span", isFile ? "Whole file" : "Level");
  const measured = `${isFile ? "" : "over "}${duration(reading.measured_s)}`;
  setText("#measured", isFile && !reading.measured_s ? "measuring…" : measured);
  find("#missing", HTMLElement).hidden = !reading.missing_s;
  setText("#missing", `Not measured: ${duration(reading.missing_s)}`);
  const list = find("#metrics", HTMLElement);
  for (const [name, levelDb] of Object.entries(reading.metrics)) {
    if (!document.getElementById(name)) {
      const row = add(list, "div");
      add(row, "dt", name);
      add(row, "dd", meaningOf(name)).className = "hint";
      add(row, "dd").id = name;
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
