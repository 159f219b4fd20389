"""Device choice, on lists shaped as PortAudio gives them on each platform."""

import pytest

import rtbank
from rtbank.devices import routing

MIC = "Microphone (USB Audio Device with a long name)"
ARRAY, PHONES, SPEAKERS = "Mic Array (Realtek)", "Headphones (USB Audio)", "Speakers (Realtek)"
WASAPI, MME, DIRECT, KS = (
    "Windows WASAPI",
    "MME",
    "Windows DirectSound",
    "Windows WDM-KS",
)


def listed(apis):
    """`apis` maps each host API to (name, inputs, outputs). Its first of each kind is default."""
    devices, hosts = [], []
    for api, rows in apis.items():
        own = [
            {
                "index": len(devices) + number,
                "name": name,
                "hostapi": len(hosts),
                "max_input_channels": inputs,
                "max_output_channels": outputs,
                "default_samplerate": 48_000.0,
            }
            for number, (name, inputs, outputs) in enumerate(rows)
        ]
        defaults = {
            f"default_{kind}_device": next(
                (info["index"] for info in own if info[f"max_{kind}_channels"]), -1
            )
            for kind in ("input", "output")
        }
        devices += own
        hosts.append({"name": api, **defaults})
    return routing.ranked_devices(devices, hosts, 0)


WINDOWS = listed(
    {
        MME: [(ARRAY, 2, 0), (MIC[:31], 2, 0), (SPEAKERS, 0, 2), (PHONES, 0, 2)],
        DIRECT: [
            ("Primary Sound Capture Driver", 2, 0),
            (ARRAY, 2, 0),
            (MIC, 2, 0),
            ("Primary Sound Driver", 0, 2),
            (SPEAKERS, 0, 2),
            (PHONES, 0, 2),
        ],
        WASAPI: [(SPEAKERS, 0, 2), (PHONES, 0, 2), (ARRAY, 2, 0), (MIC, 1, 0)],
        KS: [("Stereo Mix (Realtek)", 2, 0), (MIC, 1, 0), ("Output (Realtek)", 0, 2)],
    }
)
MAC = listed(
    {
        "Core Audio": [
            ("MacBook Pro Microphone", 1, 0),
            ("MacBook Pro Speakers", 0, 2),
            ("AirPods", 1, 0),
            ("AirPods", 0, 2),
            ("Scarlett 2i2 USB", 2, 2),
        ]
    }
)
LINUX = listed(
    {
        "ALSA": [("default", 32, 32), ("sysdefault", 2, 2), ("USB Audio (hw:1,0)", 1, 2)],
        "JACK Audio Connection Kit": [("system", 2, 2), ("USB Audio Mono", 1, 0)],
    }
)


def chosen(devices, name, channels=(1, 2)):
    single = not isinstance(name, tuple)
    names = (name, name) if single else name
    return [
        (source.host_api, source.name, sink and sink.name)
        for source, sink in routing.routes(devices, names, channels, or_default_output=single)
    ]


def test_windows_tries_the_same_hardware_on_each_api_of_its_mixer():
    assert chosen(WINDOWS, "usb") == [
        (WASAPI, MIC, PHONES),
        (MME, MIC[:31], PHONES),
        (DIRECT, MIC, PHONES),
    ]
    assert chosen(WINDOWS, None) == [
        (WASAPI, ARRAY, SPEAKERS),
        (MME, ARRAY, SPEAKERS),
        (DIRECT, "Primary Sound Capture Driver", "Primary Sound Driver"),
    ]


@pytest.mark.parametrize(
    ("devices", "name", "channels", "best"),
    [
        (WINDOWS, "LONG name", (1, 2), (WASAPI, MIC, SPEAKERS)),
        (WINDOWS, MIC, (1, 0), (WASAPI, MIC, None)),
        (WINDOWS, "usb", (2, 0), (MME, MIC[:31], None)),
        (WINDOWS, "usb directsound", (1, 2), (DIRECT, MIC, PHONES)),
        (WINDOWS, f"{ARRAY}, MME", (1, 2), (MME, ARRAY, SPEAKERS)),
        (WINDOWS, 1, (1, 2), (MME, MIC[:31], SPEAKERS)),
        (WINDOWS, "stereo mix", (1, 2), (KS, "Stereo Mix (Realtek)", "Output (Realtek)")),
        (WINDOWS, (None, "3"), (1, 2), (MME, ARRAY, PHONES)),
        (WINDOWS, ("usb", "9"), (1, 2), (DIRECT, MIC, PHONES)),
        (MAC, None, (1, 2), ("Core Audio", "MacBook Pro Microphone", "MacBook Pro Speakers")),
        (MAC, "airpods", (1, 2), ("Core Audio", "AirPods", "AirPods")),
        (LINUX, "default", (1, 2), ("ALSA", "default", "default")),
        (LINUX, "mono", (1, 2), ("JACK Audio Connection Kit", "USB Audio Mono", "system")),
    ],
)
def test_a_name_finds_one_device_and_an_output_on_its_api(devices, name, channels, best):
    assert chosen(devices, name, channels)[0] == best


def test_other_hardware_is_never_a_fallback():
    assert chosen(LINUX, None) == [("ALSA", "default", "default")]
    assert len(chosen(WINDOWS, 13)) == 1


@pytest.mark.parametrize(
    ("devices", "name", "channels", "cause"),
    [
        (WINDOWS, "mic", (1, 0), r"more than one input.*from: 12 \(.*WASAPI\), 13 \(.*WASAPI\)$"),
        (WINDOWS, (13, 2), (1, 2), "WASAPI.*MME.* different systems"),
        (WINDOWS, "usb", (3, 0), "1 input channels, not 3"),
        (WINDOWS, 99, (1, 0), "no input device matches 99"),
        (WINDOWS, "9" * 5000, (1, 0), "no input device matches"),
        (MAC, ("airpods", "nothing"), (1, 2), "no output device matches"),
        (LINUX, "usb", (1, 0), "more than one input.*ALSA.*JACK"),
        (MAC[:1], None, (1, 2), "no audio output device"),
        ([], None, (1, 0), "no audio input device"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals_say_what_there_is(devices, name, channels, cause):
    with pytest.raises(rtbank.DeviceError, match=cause):
        chosen(devices, name, channels)
