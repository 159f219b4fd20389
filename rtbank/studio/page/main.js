// Joins the page's parts to the link, and draws when there is something new.

import { Aid } from "./aid.js";
import { Analyser } from "./analyser.js";
import { connectControls, showControls } from "./controls.js";
import { connectDownloads } from "./downloads.js";
import { acceptFiles } from "./files.js";
import { Link } from "./link.js";
import { showNotes, showProblem, showWaiting } from "./notices.js";
import { connectTheme } from "./theme.js";
import { Transport } from "./transport.js";

const FIGURES_EVERY_S = 0.25;

/** @type {Analyser | Aid | undefined} */
let view;
let frameAsked = false;
let figuresDueS = 0;

showWaiting("link", "Starting. The first run compiles its kernels, which can take a minute.");

/** @type {Link} */
const link = new Link({
  hello: ({ max_upload_bytes }) => acceptFiles(max_upload_bytes),
  state(state) {
    showWaiting("link", "");
    if (!link.busy || !view) showControls(state);
    view = state.settings.view === "aid" ? aid : analyser;
    for (const part of [transport, analyser, aid]) part.show(state);
    showNotes(state, (notice) => link.request({ type: "dismiss", notice }));
    figuresDueS = 0;
  },
  reading(reading) {
    analyser.take(reading);
    aid.take(reading);
    redraw();
    if (reading.time_s < figuresDueS) return;
    figuresDueS = reading.time_s + FIGURES_EVERY_S;
    transport.tell(reading);
    view?.tell();
  },
  sound: (samples) => transport.speaker.play(samples),
  error: showProblem,
  slow: (slow) => showWaiting("request", slow ? "Getting that ready…" : ""),
  close(reason) {
    transport.speaker.close();
    showWaiting(
      "link",
      reason || "The studio has ended. Run rtbank studio again, and open its new address.",
    );
  },
});
const transport = new Transport(link);
const analyser = new Analyser(link, redraw);
const aid = new Aid(link);
connectControls(link);
connectDownloads(() => analyser.picture());
connectTheme(() => {
  analyser.recolour();
  redraw();
});

function redraw() {
  if (frameAsked) return;
  frameAsked = true;
  requestAnimationFrame(() => {
    frameAsked = false;
    view?.draw();
  });
}
