"""A live session with feedback cancelling."""

from typing import Any

from rtbank.cli import playback, run_device, terminal
from rtbank.engine.processor import Processor
from rtbank.hearing.tuned_canceller import TunedCanceller
from rtbank.view.controls import Controls
from rtbank.view.feedback_controls import FeedbackControls


def session(
    processor: Processor,
    controls: Controls,
    duration_s: float | None,
    fade_in_s: float,
    **stream_options: Any,
) -> None:
    """As `playback.session`, but the stream's round trip is measured first."""
    tuned = TunedCanceller(processor, processor.ceiling_dbfs or 0.0, fade_in_s)
    with run_device.running(tuned.processor, **stream_options) as live, run_device.watching(live):
        terminal.note("measuring the round trip with a quiet chirp")
        with tuned.following(live):
            if found := tuned.round_trip:
                terminal.note(
                    f"the round trip is {found.ms:.1f} ms; cancelling "
                    f"{tuned.canceller.length_ms:.0f} ms of feedback"
                )
            else:
                terminal.warn(f"{tuned.failure}. Going on; a howl will start a new measurement")
            playback.attend(live, FeedbackControls(controls, tuned), duration_s)
