"""A private PipeWire server, with no sound card and no session manager."""

import itertools
import signal
import subprocess
import time
from contextlib import contextmanager

from tests.support import servers

OWN_PORTS = "adapter.auto-port-config = { mode = dsp }"
"""A property of a node. Without it, only a session manager would make the node's ports."""

_MODULES = "protocol-native metadata spa-node-factory client-node adapter link-factory access"
_CONFIGURATION = """
context.properties = {
  core.daemon = true  core.name = pipewire-0  support.dbus = false
  default.clock.quantum = 8192  default.clock.min-quantum = 8192  default.clock.max-quantum = 8192
}
context.spa-libs = {
  audio.convert.* = audioconvert/libspa-audioconvert
  support.* = support/libspa-support
}
context.objects = [ { factory = spa-node-factory  args = {
  factory.name = support.node.driver  node.name = clock  node.group = pipewire.dummy
  priority.driver = 20000
} } ]
"""


@contextmanager
def running(home, environment):
    """It reads ~/.config/pipewire/pipewire.conf.d, as a desktop's does."""
    modules = " ".join(f"{{ name = libpipewire-module-{name} }}" for name in _MODULES.split())
    text = f"{_CONFIGURATION}context.modules = [ {modules} ]\n"
    (home / ".config/pipewire/pipewire.conf").write_text(text)
    buses = "DBUS_SYSTEM_BUS_ADDRESS", "DBUS_SESSION_BUS_ADDRESS"
    environment = environment | dict.fromkeys(buses, f"unix:path={home}/no-bus")
    with servers.serving(["pipewire"], environment, ["pw-cli", "info", "0"]) as server:
        yield server.environment


def play_through(environment, sink, output, played, recorded):
    """Play a stereo file to the node `sink`, and record `output`. It starts at the first link."""
    cats = []
    try:
        for name, *words in ("recorder", "-r", "--format=f32", recorded), ("player", "-p", played):
            properties = f"{{ {OWN_PORTS} node.name = {name} }}"
            command = ["pw-cat", *words, "--target=0", "--latency=8192", "-P", properties]
            cats.append(subprocess.Popen(command, env=environment, **servers.QUIET))
        pairs = (output, "recorder:input"), ("player", f"{sink}:playback")
        for (source, destination), side in itertools.product(pairs, ("FL", "FR")):
            link = ["pw-link", f"{source}:output_{side}", f"{destination}_{side}"]
            deadline = time.monotonic() + 20
            while subprocess.run(link, env=environment, **servers.QUIET).returncode:
                assert time.monotonic() < deadline, f"no link from {source} to {destination}"
                time.sleep(0.05)
        assert cats[1].wait(30) == 0
    finally:
        for cat in cats:
            cat.send_signal(signal.SIGINT)
            cat.wait(10)
