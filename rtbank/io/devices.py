"""Finding audio devices, and what they accept."""

from typing import Any, NamedTuple

from rtbank_designs.support import checks
from rtbank_designs.support.errors import DeviceError

DeviceName = int | str | None
DeviceChoice = DeviceName | tuple[DeviceName, DeviceName]
"""None for the default, a number or part of a name; or one of those each for input and output."""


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


def portaudio() -> Any:
    """The sounddevice module. File work never calls this, so it runs without PortAudio."""
    try:
        import sounddevice
    except Exception as error:  # OSError without the library, its own class if it cannot start
        raise DeviceError(
            f"live audio needs PortAudio, which did not load ({error}). Install it, on Debian or "
            "Ubuntu with `sudo apt install libportaudio2`. Files work without it"
        ) from error
    return sounddevice


def list_devices() -> list[Device]:
    """The devices that were present when PortAudio was loaded."""
    sounddevice = portaudio()
    default_input, default_output = sounddevice.default.device
    return [
        Device(
            index=info["index"],
            name=info["name"],
            host_api=sounddevice.query_hostapis(info["hostapi"])["name"],
            input_channels=info["max_input_channels"],
            output_channels=info["max_output_channels"],
            default_sample_rate=round(info["default_samplerate"]),
            default_input=info["index"] == default_input,
            default_output=info["index"] == default_output,
        )
        for info in sounddevice.query_devices()
    ]


def choose(
    device: DeviceChoice, input_channels: int, output_channels: int
) -> tuple[Device, Device | None]:
    """The input device and, unless `output_channels` is 0, the output device.

    A single name that matches no output, such as a microphone's, gets the default output.
    """
    if not isinstance(device, tuple | list):
        device = device, device if not output_channels or _matches(device, "output") else None
    if len(device) != 2:
        raise checks.refuse("device", device, "one device, or a pair of input and output")
    source = _find(device[0], "input", input_channels)
    return source, _find(device[1], "output", output_channels) if output_channels else None


def usable_sample_rate(
    device: DeviceChoice, input_channels: int, output_channels: int, preferred: int = 48_000
) -> int:
    """`preferred` if the devices accept it, otherwise a rate of their own."""
    sounddevice = portaudio()
    source, sink = choose(device, input_channels, output_channels)
    for rate in (preferred, source.default_sample_rate, (sink or source).default_sample_rate):
        try:
            sounddevice.check_input_settings(source.index, input_channels, samplerate=rate)
            if sink:
                sounddevice.check_output_settings(sink.index, output_channels, samplerate=rate)
        except sounddevice.PortAudioError as error:
            cause = error.args[0]
        else:
            return rate
    raise DeviceError(
        f"{describe(source, sink)} cannot be opened at {preferred} Hz or at its own rate: {cause}. "
        "Close other programs that use it, or choose another from `rtbank devices`"
    )


def describe(source: Device, sink: Device | None) -> str:
    """The devices' names, for a message."""
    if sink in (None, source):
        return f"the device {source.name!r}"
    return f"the pair of {source.name!r} and {(sink or source).name!r}"


def _channels(device: Device, kind: str) -> int:
    return device.input_channels if kind == "input" else device.output_channels


def _matches(name: DeviceName, kind: str) -> list[Device]:
    devices = [device for device in list_devices() if _channels(device, kind)]
    if name is None:
        return [device for device in devices if getattr(device, f"default_{kind}")] or devices[:1]
    if str(name).isdecimal():
        return [device for device in devices if device.index == int(name)]
    wanted = str(name).casefold()
    exact = [device for device in devices if device.name.casefold() == wanted]
    return exact or [
        device
        for device in devices
        if all(word in f"{device.name} {device.host_api}".casefold() for word in wanted.split())
    ]


def _find(name: DeviceName, kind: str, channels: int) -> Device:
    if not _matches(None, kind):
        raise DeviceError(
            f"there is no audio {kind} device. Connect one and allow this program to use it, "
            "or work on a file instead"
        )
    found = _matches(name, kind)
    if len(found) != 1:
        options = found or [device for device in list_devices() if _channels(device, kind)]
        listing = ", ".join(f"{option.index} ({option.name!r})" for option in options)
        how_many = "more than one" if found else "no"
        raise DeviceError(f"{how_many} {kind} device matches {name!r}. Choose from: {listing}")
    if _channels(found[0], kind) < channels:
        raise DeviceError(
            f"the device {found[0].name!r} has {_channels(found[0], kind)} {kind} channels, not "
            f"{channels}. Use fewer, or choose another from `rtbank devices`"
        )
    return found[0]
