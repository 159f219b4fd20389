"""Draws aid.png: `rtbank aid --plot` for speech."""

from pathlib import Path

import rtbank
from rtbank import plots
from rtbank.plots.hearing import fitting_figure

PICTURE = Path(__file__).resolve().with_name("aid.png")

aid = rtbank.HearingAid(
    rtbank.Audiogram.standard("N3"), "fig6", levels="speech", max_output_db_spl=105
)
plots.save(fitting_figure(aid, "fig6 for N3"), PICTURE)
