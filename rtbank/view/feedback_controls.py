"""Adds the state of a feedback canceller to a live display."""

from collections.abc import Sequence

from rich.text import Text

from rtbank.hearing.tuned_canceller import TunedCanceller
from rtbank.text import counted
from rtbank.view.controls import Controls, Key


class FeedbackControls:
    """`controls`, and a line on the round trip and the guard."""

    def __init__(self, controls: Controls, tuned: TunedCanceller) -> None:
        self._controls, self._tuned = controls, tuned

    def keys(self) -> Sequence[Key]:
        return self._controls.keys()

    def screen(self) -> Text:
        alert = self._tuned.measuring or self._cut_db() > 0
        return Text.assemble(self._controls.screen(), (self._state(), "bold red" if alert else ""))

    def report(self) -> str:
        return f"{self._controls.report()}; {self._state()}"

    def _cut_db(self) -> int:
        return round(-self._tuned.canceller.guard_db)

    def _state(self) -> str:
        found, howls, cut_db = self._tuned.round_trip, self._tuned.canceller.howls, self._cut_db()
        if self._tuned.measuring:
            return "feedback: muted, to measure the round trip again"
        parts = [f"feedback: round trip {found.ms:.1f} ms" if found else "feedback: none measured"]
        parts += [f"{counted(howls, 'howl')} stopped"] * (howls > 0)
        parts += [f"turned down {cut_db} dB"] * (cut_db > 0)
        return ", ".join(parts)
