"""This computer's audio devices, and what they accept."""

import ctypes
import functools
import sys
from contextlib import suppress
from typing import Any

from rtbank.devices import listing, routing
from rtbank.devices.routing import Device as Device
from rtbank.devices.routing import DeviceName as DeviceName
from rtbank.devices.routing import Route
from rtbank_designs.support import checks
from rtbank_designs.support.errors import DeviceError

DeviceChoice = DeviceName | tuple[DeviceName, DeviceName]
"""None for the default, a number or part of a name; or one of those each for input and output."""

ADVICE = "Close other programs that use it, or choose another from `rtbank devices`"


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
    """The devices, listed again unless a stream is open. The defaults are those rtbank opens."""
    if "sounddevice" in sys.modules:
        listing.renew(portaudio())
    input_name, output_name = _preset_names(ranked := _ranked())
    source = routing.matches(ranked, input_name, "input")[:1]
    sink = routing.matches(ranked, output_name, "output")[:1]
    return [
        device._replace(default_input=device in source, default_output=device in sink)
        for device in sorted(ranked)
    ]


def routes(device: DeviceChoice, input_channels: int, output_channels: int) -> list[Route]:
    """The ways to open `device`, on the best host API first. 0 output channels opens no output.

    A single name that matches no output, such as a microphone's, gets the default output.
    If there is none, or one has gone, the devices are listed again.
    """
    with listing.lock:
        if listing.is_stale:
            listing.renew(portaudio())
        try:
            return _routes(device, input_channels, output_channels)
        except DeviceError:
            if not listing.renew(portaudio()):
                raise
        return _routes(device, input_channels, output_channels)


def _routes(device: DeviceChoice, input_channels: int, output_channels: int) -> list[Route]:
    pair = device if isinstance(device, tuple | list) else (device, device)
    if len(pair) != 2:
        raise checks.refuse("device", device, "one device, or a pair of input and output")
    presets = _preset_names(ranked := _ranked())
    single = device is not None and pair is not device
    if single and presets[1] is not None and not routing.matches(ranked, pair[1], "output"):
        pair, single = (pair[0], None), False
    source, sink = (preset if n is None else n for n, preset in zip(pair, presets, strict=True))
    channels = input_channels, output_channels
    return routing.routes(ranked, (source, sink), channels, or_default_output=single)


def choose(
    device: DeviceChoice, input_channels: int, output_channels: int
) -> tuple[Device, Device | None]:
    """The input device and, unless `output_channels` is 0, the output: the best of `routes`."""
    return routes(device, input_channels, output_channels)[0]


def usable_sample_rate(
    device: DeviceChoice, input_channels: int, output_channels: int, preferred: int = 48_000
) -> int:
    """`preferred` if the devices accept it, otherwise a rate of their own."""
    options = routes(device, input_channels, output_channels)
    return accepted_rate(options, input_channels, output_channels, preferred)


def accepted_rate(
    options: list[Route], input_channels: int, output_channels: int, preferred: int
) -> int:
    """`preferred` if one of these routes accepts it, otherwise a rate of their own."""
    sounddevice = portaudio()
    _silence_alsa()
    own_rates = [device.default_sample_rate for device in options[0] if device]
    for rate in (preferred, *own_rates):
        for source, sink in options:
            settings = {"samplerate": rate, "extra_settings": host_settings(source)}
            try:
                sounddevice.check_input_settings(source.index, input_channels, **settings)
                if sink:
                    sounddevice.check_output_settings(sink.index, output_channels, **settings)
            except sounddevice.PortAudioError as error:
                cause = error.args[0]
            else:
                return rate
    raise DeviceError(
        f"{options[0]} cannot be opened at {preferred} Hz or at its own rate: {cause}. {ADVICE}"
    )


def describe(source: Device, sink: Device | None) -> str:
    """The devices' names, for a message."""
    return str(Route(source, sink))


def host_settings(device: Device) -> Any:
    """sounddevice's `extra_settings`. Unasked, WASAPI takes only the rate of Windows' mixer."""
    sounddevice = portaudio()
    if device.host_api != routing.WASAPI or any(sounddevice.default.extra_settings):
        return None
    return sounddevice.WasapiSettings(auto_convert=True)


@functools.cache
def _silence_alsa() -> None:
    """Or it prints each dropout, from the audio thread and over any screen."""
    if sys.platform == "linux":
        do_nothing = ctypes.CDLL(None).getpid  # native, and it ignores any arguments
        with suppress(OSError):
            ctypes.CDLL("libasound.so.2").snd_lib_error_set_handler(do_nothing)


def _ranked() -> list[Device]:
    sounddevice = portaudio()
    with listing.lock:
        if not (listed := sounddevice.query_devices()):  # then there may be no default host API
            return []
        apis, default = sounddevice.query_hostapis(), sounddevice.default.hostapi
    return routing.ranked_devices(listed, apis, default)


def _preset_names(ranked: list[Device]) -> tuple[DeviceName, DeviceName]:
    """The input and output that the program has put in `sounddevice.default.device`, or None."""
    if not ranked:
        return None, None
    sounddevice = portaudio()
    api = sounddevice.query_hostapis(sounddevice.default.hostapi)
    source, sink = sounddevice.default.device
    if sink == source and not routing.matches(ranked, sink, "output"):  # a microphone's name
        sink = None
    return (
        None if source in (api["default_input_device"], -1) else source,
        None if sink in (api["default_output_device"], -1) else sink,
    )
