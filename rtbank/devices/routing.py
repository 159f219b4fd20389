"""Which devices a name means, on which host API. It works on any list, with no PortAudio."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from rtbank_designs.support.errors import DeviceError

DeviceName = int | str | None
Kind = Literal["input", "output"]

JACK = "JACK Audio Connection Kit"
WASAPI = "Windows WASAPI"
_WINDOWS_MIXER = WASAPI, "MME", "Windows DirectSound"
"""The host APIs that reach the same devices through Windows' mixer, least delay first."""
_MME_NAME_LENGTH = 31


class Device(NamedTuple):
    """An audio device as PortAudio lists it."""

    index: int  # type: ignore[assignment]
    name: str
    host_api: str
    input_channels: int
    output_channels: int
    default_sample_rate: int
    default_input: bool
    default_output: bool


class Route(NamedTuple):
    """An input, and an output on the same host API unless the stream only listens."""

    source: Device
    sink: Device | None

    def __str__(self) -> str:
        if self.sink is None or self.sink == self.source:
            return f"the device {self.source.name!r}"
        return f"the pair of {self.source.name!r} and {self.sink.name!r}"


def ranked_devices(
    devices: Sequence[Mapping[str, Any]], host_apis: Sequence[Mapping[str, Any]], default_api: int
) -> list[Device]:
    """PortAudio's lists as one, with the best host API first and each API's defaults marked."""

    def rank(info: Mapping[str, Any]) -> tuple[int, bool]:
        name = host_apis[info["hostapi"]]["name"]
        return (*_WINDOWS_MIXER, name).index(name), info["hostapi"] != default_api

    return [
        Device(
            index=info["index"],
            name=info["name"],
            host_api=(api := host_apis[info["hostapi"]])["name"],
            input_channels=info["max_input_channels"],
            output_channels=info["max_output_channels"],
            default_sample_rate=round(info["default_samplerate"]),
            default_input=info["index"] == api["default_input_device"],
            default_output=info["index"] == api["default_output_device"],
        )
        for info in sorted(devices, key=rank)
    ]


def routes(
    devices: Sequence[Device],
    names: tuple[DeviceName, DeviceName],
    channels: tuple[int, int],
    *,
    or_default_output: bool = False,
) -> list[Route]:
    """The ways to open the named input and output, best first. All reach the same hardware.

    `devices` is from `ranked_devices`. With 0 output channels there is no output. With
    `or_default_output`, a name that matches no output, such as a microphone's, gets the default.
    """
    sources = _required(devices, names[0], "input")
    sinks: Sequence[Device | None] = [None]
    if channels[1]:
        outputs = _required(devices, None if or_default_output else names[1], "output")
        if or_default_output:
            named = matches(devices, names[1], "output")
            taken = {device.host_api for device in named}
            outputs = named + [device for device in outputs if device.host_api not in taken]
        sinks = outputs
    found = [
        Route(source, sink)
        for source in sources
        for sink in sinks
        if sink is None or sink.host_api == source.host_api
    ]
    if not found:
        raise DeviceError(
            f"the input {_listing(sources[:1])} and the output {_listing(outputs[:1])} are on "
            "different systems. Choose two with the same system from `rtbank devices`"
        )
    _refuse_ambiguity(found, names)
    same = [route for route in found if all(map(_same_hardware, route, found[0]))]
    shortages = [_shortage(route, channels) for route in same]
    if all(shortages):
        raise DeviceError(shortages[0])
    return [route for route, shortage in zip(same, shortages, strict=True) if not shortage]


def matches(devices: Sequence[Device], name: DeviceName, kind: Kind) -> list[Device]:
    """The inputs or outputs that `name` fits, in the order given. None fits each API's default."""
    able = [device for device in devices if _channels(device, kind)]
    if name is None:
        marked = {d.host_api: d for d in able if getattr(d, f"default_{kind}")}
        return [d for d in able if d == marked.setdefault(d.host_api, d)]
    wanted = str(name).strip().casefold()
    if wanted.isdecimal():
        return [device for device in able if str(device.index) == (wanted.lstrip("0") or "0")]
    labels = {device: f"{device.name}, {device.host_api}".casefold() for device in able}
    exact = [d for d in able if wanted in (d.name.strip().casefold(), labels[d])]
    return exact or [d for d in able if all(word in labels[d] for word in wanted.split())]


def _channels(device: Device, kind: Kind) -> int:
    return device.input_channels if kind == "input" else device.output_channels


def _required(devices: Sequence[Device], name: DeviceName, kind: Kind) -> list[Device]:
    if found := matches(devices, name, kind):
        return found
    if able := [device for device in devices if _channels(device, kind)]:
        raise DeviceError(f"no {kind} device matches {name!r}. Choose from: {_listing(able)}")
    raise DeviceError(
        f"there is no audio {kind} device. Connect one and allow this program to use it, "
        "or work on a file instead"
    )


def _refuse_ambiguity(found: Sequence[Route], names: tuple[DeviceName, DeviceName]) -> None:
    """Windows lists each device once for each host API, so there only the best API counts."""
    best_api = found[0].source.host_api
    rivals = [r for r in found if best_api not in _WINDOWS_MIXER or r.source.host_api == best_api]
    for kind, name, side in zip(("input", "output"), names, zip(*rivals, strict=True), strict=True):
        options = list(dict.fromkeys(side))
        if name is not None and len(options) > 1:
            raise DeviceError(
                f"more than one {kind} device matches {name!r}. Choose from: {_listing(options)}"
            )


def _same_hardware(one: Device | None, other: Device | None) -> bool:
    if one is None or other is None or one == other:
        return True
    apis = {one.host_api, other.host_api}
    if len(apis) == 1 or not apis <= set(_WINDOWS_MIXER):
        return False
    length = _MME_NAME_LENGTH if "MME" in apis else None
    return (
        one.name[:length] == other.name[:length]
        or (one.default_input and other.default_input)
        or (one.default_output and other.default_output)
    )


def _shortage(route: Route, channels: tuple[int, int]) -> str | None:
    kinds: tuple[Kind, Kind] = "input", "output"
    for device, kind, wanted in zip(route, kinds, channels, strict=True):
        if device and _channels(device, kind) < wanted:
            return (
                f"the device {device.name!r} has {_channels(device, kind)} {kind} channels, not "
                f"{wanted}. Use fewer, or choose another from `rtbank devices`"
            )
    return None


def _listing(devices: Sequence[Device]) -> str:
    return ", ".join(f"{device.index} ({device.name!r}, {device.host_api})" for device in devices)
