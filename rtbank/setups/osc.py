"""Open Sound Control over UDP: sets a set-up's parameters, and reads them and its meters."""

import ipaddress
import re
import socket
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, Self

import numpy as np
from pythonosc import osc_message, osc_message_builder
from pythonosc.parsing import osc_types

from rtbank.engine.processor import Processor
from rtbank.setups.panel import Panel
from rtbank.text import printable
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError, DeviceError, Error

LOOPBACK = "127.0.0.1"

_MAX_DATAGRAM = 65_507
_POLL_S = 0.1
_BUNDLE, _BUNDLE_HEAD = b"#bundle\0", 16
_MAX_BUNDLE_DEPTH = 8


class OscServer:
    """Lets other programs control `processor`, as a context manager or from `start` to `stop`.

    `/wet/gain_db -12` sets "wet.gain_db". An address alone asks for a parameter or a reading, and
    the answer goes back to the sender. `port` 0 takes any free one. OSC has no passwords, so with
    a `host` other than the loopback address, all who can reach this computer have control.

    Attributes
    ----------
    host, port
        Where it listens, once started.
    accepted, refused
        Counts of messages. One that is refused changes nothing.
    last_refusal
        Why the latest was refused.
    """

    def __init__(self, processor: Processor | Panel, port: int, host: str = LOOPBACK) -> None:
        if not isinstance(processor, Processor | Panel):
            raise checks.refuse("processor", processor, "an rtbank processor")
        self._panel = processor if isinstance(processor, Panel) else Panel(processor)
        self.host, self.port = _address(host), checks.integer("the OSC port", port, 0, 65_535)
        self.accepted, self.refused, self.last_refusal = 0, 0, ""
        self._done = threading.Event()
        self._thread: threading.Thread | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    @property
    def is_local(self) -> bool:
        """Whether only this computer's programs can reach it."""
        return ipaddress.ip_address(self.host).is_loopback

    def start(self) -> None:
        """Open the port, and answer in a thread."""
        self.stop()
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        listener = socket.socket(family, socket.SOCK_DGRAM)
        try:
            listener.bind((self.host, self.port))
        except OSError as error:
            listener.close()
            raise DeviceError(
                f"cannot listen for OSC on {self.host} port {self.port}: {error.strerror}"
            ) from error
        listener.settimeout(_POLL_S)
        self.port = listener.getsockname()[1]
        self._done.clear()
        self._thread = threading.Thread(target=self._serve, args=(listener,), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Close the port."""
        self._done.set()
        if self._thread:
            self._thread.join()

    def _serve(self, listener: socket.socket) -> None:
        with listener:
            while not self._done.is_set():
                with suppress(OSError):  # a pause; or on Windows, an answer that found nobody
                    datagram, sender = listener.recvfrom(_MAX_DATAGRAM + 1)
                    for answer in self._answers(datagram):
                        listener.sendto(answer, sender)

    def _answers(self, datagram: bytes) -> list[bytes]:
        try:
            messages = [_parsed(message) for message in _unbundled(datagram)]
        except ArgumentError as error:
            self._refuse(str(error))
            return []
        answers = []
        for address, arguments in messages:
            try:
                answers += self._obey(address, arguments)
                self.accepted += 1
            except (Error, ValueError, TypeError, ArithmeticError) as error:
                self._refuse(f"{address:.100}: {error}")
        return answers

    def _refuse(self, reason: str) -> None:
        self.last_refusal = printable(reason[:300])
        self.refused += 1

    def _obey(self, address: str, arguments: list[Any]) -> list[bytes]:
        panel, name = self._panel, address[1:].replace("/", ".")
        if arguments:
            panel.set(name, arguments if len(arguments) > 1 else arguments[0])
            return []
        if name in ("rtbank.controls", "rtbank.readings"):
            names = panel.controls if name == "rtbank.controls" else panel.readings
            value: Any = ["/" + name.replace(".", "/") for name in names]
        else:
            value = self.refused if name == "rtbank.refused" else panel.read(name)
        builder = osc_message_builder.OscMessageBuilder(address)
        for item in list(_flat(value)) or [None]:  # an address alone would be a question
            builder.add_arg(item)
        if len(answer := builder.build().dgram) > _MAX_DATAGRAM:
            raise ArgumentError("the answer is too long for one packet")
        return [answer]


def _address(host: Any) -> str:
    try:
        return LOOPBACK if host == "localhost" else str(ipaddress.ip_address(str(host)))
    except ValueError:
        raise checks.refuse(
            "the OSC host", host, "an address of this computer, or 0.0.0.0"
        ) from None


def _unbundled(packet: bytes, depth: int = 0) -> Iterator[bytes]:
    """The messages in a packet. python-osc's own reader never returns from a negative size."""
    if not packet.startswith(_BUNDLE):
        yield packet
        return
    start = _BUNDLE_HEAD
    while start != len(packet):
        end = start + 4 + int.from_bytes(packet[start : start + 4], "big")
        if end > len(packet) or depth == _MAX_BUNDLE_DEPTH:
            raise ArgumentError("a bundle is cut short, or nested too deep")
        yield from _unbundled(packet[start + 4 : end], depth + 1)
        start = end


def _parsed(message: bytes) -> tuple[str, list[Any]]:
    """The address and the arguments. python-osc would read a missing number as zero."""
    with suppress(osc_types.ParseError, osc_message.ParseError, ValueError, IndexError):
        address, end = osc_types.get_string(message, 0)
        tags, end = osc_types.get_string(message, end) if message[end:] else (",", end)
        if address.startswith("/") and re.fullmatch(",[ifhdsTF]*", tags):
            arguments = osc_message.OscMessage(message).params
            end += sum(4 * (tag in "if") + 8 * (tag in "hd") for tag in tags)
            end += sum(len(osc_types.write_string(a)) for a in arguments if isinstance(a, str))
            if end == len(message):
                return address, arguments
    raise ArgumentError("a packet is not an OSC message of numbers, text, true or false")


def _flat(value: Any) -> Iterator[Any]:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping | list | tuple):
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _flat(item)
    elif isinstance(value, float):
        with np.errstate(over="ignore"):
            yield float(np.float32(value))
    else:
        yield value if isinstance(value, int | None) else str(value)
