"""What the commands that use a device share: opening it, pacing, stopping and reporting."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from rtbank.cli import startup, terminal
from rtbank.devices import host
from rtbank.devices.host import DeviceChoice
from rtbank.text import parsing
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError

if TYPE_CHECKING:
    from rtbank.devices.live import Live
    from rtbank.engine.processor import Processor
    from rtbank.sources.source import Source

DEFAULT_BLOCK_SIZE = 256
DEFAULT_LATENCY = "low"
MAX_DURATION_S = 1e9


def device_choice(device: str | None, output_device: str | None = None) -> DeviceChoice:
    """`--device` and `--output-device` as `Live` takes them."""
    return device if output_device is None else (device, output_device)


def device_sample_rate(
    device: DeviceChoice, input_channels: int, output_channels: int, preferred: int = 48_000
) -> int:
    """`preferred`, or with a note the device's own rate. Make the processor for the result."""
    rate = host.usable_sample_rate(device, input_channels, output_channels, preferred)
    if rate != preferred:
        terminal.note(f"the device refuses {preferred} Hz, so it runs at its own {rate} Hz")
    return rate


def check_duration(duration_s: float | None) -> float:
    """`--duration` in seconds; without it, for ever in effect."""
    if duration_s is None:
        return MAX_DURATION_S
    return checks.number("--duration", duration_s, 0.01, MAX_DURATION_S)


@contextmanager
def running(
    processor: "Processor",
    device: DeviceChoice,
    block_size: int = DEFAULT_BLOCK_SIZE,
    latency: str = DEFAULT_LATENCY,
    **live_options: Any,
) -> Iterator["Live"]:
    """A started `Live`."""
    from rtbank.devices.live import Live

    live = Live(processor, device, block_size, latency=parse_latency(latency), **live_options)
    with startup.native_messages_hidden(), live:
        yield live


@contextmanager
def watching(live: "Live") -> Iterator[None]:
    """Around the use of a running stream: tell of a muted input, losses and a lost device."""
    from rtbank.devices.live import SILENCE_S
    from rtbank.sources.device import losses, silence

    stderr, noted = sys.stderr, threading.Lock()

    def note_silence() -> None:
        """As soon as it is known; or afterwards, if a screen has taken standard error."""
        for note in silence(live):
            if sys.stderr is stderr and noted.acquire(blocking=False):
                terminal.note(note)

    timer = threading.Timer(SILENCE_S + 0.25, note_silence)
    timer.daemon = True
    timer.start()
    try:
        yield
        live.check(wait=True)  # a run may end before its device is known to have gone
    finally:
        timer.cancel()
        larger = f"--block-size {max(2 * live.block_size, 512)}"
        for warning in losses(live, f"Try {larger} or --latency high, and close busy programs"):
            terminal.warn(warning)
        note_silence()


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Inside, Ctrl-C and a request to terminate only set the event, so nothing is cut short.

    A second request interrupts at once. Poll the event with `is_set`.
    """
    requested = threading.Event()

    def request(number: int, frame: object) -> None:
        if requested.is_set():
            raise KeyboardInterrupt
        requested.set()

    with ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGINT", "SIGTERM", "SIGHUP"):
                number = getattr(signal, name, None)
                if number and signal.getsignal(number) != signal.SIG_IGN:
                    undo.callback(signal.signal, number, signal.signal(number, request))
        yield requested


def ticks(
    live: "Live | Source", period_s: float, duration_s: float | None = None
) -> Iterator[float]:
    """Yield the seconds since the start every `period_s`, until `duration_s` or Ctrl-C.

    Ctrl-C ends the loop like any other end. A device that has gone raises `DeviceError`.
    """
    duration_s, start = check_duration(duration_s), time.monotonic()
    elapsed_s = 0.0
    with stop_requests() as stop:
        while elapsed_s < duration_s and not stop.is_set():
            time.sleep(min(period_s - elapsed_s % period_s, duration_s - elapsed_s))
            live.check()
            yield time.monotonic() - start
            elapsed_s = time.monotonic() - start


def parse_latency(text: str) -> str | float:
    """`--latency` as `Live` takes it."""
    if text.lower() in ("low", "high"):
        return text.lower()
    try:
        return (
            checks.number("--latency", parsing.quantity(text, parsing.MILLISECONDS), 0.1, 5000)
            / 1000
        )
    except ValueError:
        raise ArgumentError(
            f"--latency is {text!r:.40}; it must be low, high, or 0.1 to 5000 milliseconds"
        ) from None
