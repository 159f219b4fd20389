"""How a duplex stream fares on a private sound server: over many starts, and after a stall.

python -m bench.recovery [--pipewire] [--starts 300] [--load 6] [--stalls 5]
"""

import argparse
import os
import sys
import time
from contextlib import ExitStack, contextmanager

import rtbank
from tests.support import pulse, servers
from tests.support.signals import noise

BLOCK_SIZE = 256
STALL_S = 0.3

_LOAD = "import numpy as np\nwhile True: np.ones(20_000_000).sum()"
_PIPEWIRE = """
context.properties = { core.daemon = true, core.name = pipewire-0, support.dbus = false }
context.spa-libs = {
    audio.convert.* = audioconvert/libspa-audioconvert, support.* = support/libspa-support
}
context.modules = [
    { name = libpipewire-module-rt, flags = [ nofail ] }
    %s
    { name = libpipewire-module-protocol-pulse, args = { server.address = [ "unix:native" ] } }
]
"""
_PIPEWIRE_MODULES = (
    "protocol-native metadata spa-node-factory client-node access adapter link-factory "
    "session-manager"
)


@contextmanager
def pipewire_server():
    """The same devices. It needs pipewire, wireplumber, dbus-daemon and ALSA's PipeWire plugin."""
    alsa = "pcm.default { type pipewire, capture_node mic, playback_node phones }"
    with servers.private_environment(alsa) as (folder, environment):
        modules = (f"{{ name = libpipewire-module-{name} }}" for name in _PIPEWIRE_MODULES.split())
        (folder / "pipewire.conf").write_text(_PIPEWIRE % "\n".join(modules))
        bus = f"unix:path={folder}/bus"
        home = environment | dict.fromkeys(("HOME", "XDG_RUNTIME_DIR"), str(folder))
        home |= {"DBUS_SESSION_BUS_ADDRESS": bus, "DBUS_SYSTEM_BUS_ADDRESS": bus}
        with ExitStack() as stack:
            for command, probe in [
                (f"dbus-daemon --session --address={bus}", f"test -S {folder}/bus"),
                (f"pipewire -c {folder}/pipewire.conf", "pactl info"),
                ("wireplumber -c policy.conf", "sleep 2"),
            ]:
                stack.enter_context(servers.serving(command.split(), home, probe.split()))
            pulse.make_devices(environment)
            yield servers.Server(None, environment)


def starts(count, load):
    """The starts that gave no audio, and those that had to be reopened first."""
    equalizer, dead, reopened = rtbank.Equalizer({1000: 0}), 0, 0
    with ExitStack() as stack:
        for _ in range(load):
            stack.enter_context(pulse.running([sys.executable, "-c", _LOAD], os.environ))
        for _ in range(count):
            live = rtbank.Live(equalizer, None, BLOCK_SIZE)  # to have no device is no failed start
            try:
                with live:
                    while live.stats.frames < 4 * BLOCK_SIZE:
                        time.sleep(0.01)
                        live.check()
                    reopened += getattr(live.stats, "recoveries", 0) > 0
            except rtbank.DeviceError:
                dead += 1
    return dead, reopened


def stalls(count):
    """In seconds: the round trip before each stall and 2 s after it, and what is then reported."""
    rows = []
    with (
        pulse.sounding(noise((4 + 5 * count) * pulse.SAMPLE_RATE)),
        rtbank.Live(rtbank.Equalizer({1000: 0}), None, BLOCK_SIZE) as live,
    ):
        time.sleep(2)
        after_s = pulse.round_trip_s()
        for _ in range(count):
            servers.stall(os.getpid(), STALL_S)
            time.sleep(2)
            before_s, after_s = after_s, pulse.round_trip_s()
            rows.append((before_s, after_s, live.latency_s))
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pipewire", action="store_true", help="in place of PulseAudio")
    parser.add_argument("--starts", type=int, default=300)
    parser.add_argument("--load", type=int, default=6, help="busy processes during the starts")
    parser.add_argument("--stalls", type=int, default=5)
    options = parser.parse_args()
    with pipewire_server() if options.pipewire else pulse.running_server() as server:
        if options.starts:
            dead, reopened = server.run(starts, options.starts, options.load, timeout_s=None)
            print(f"{options.starts} starts: {dead} gave no audio, {reopened} were reopened")
        for row in server.run(stalls, options.stalls, timeout_s=None) if options.stalls else []:
            before, after, reported = (f"{1000 * delay_s:.0f} ms" for delay_s in row)
            print(f"round trip {before}; 2 s after a stall {after}, reported as {reported}")


if __name__ == "__main__":
    main()
