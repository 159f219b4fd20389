"""Has PortAudio list the devices again. It does so only as it starts, which closes every stream."""

import ctypes
import ctypes.util
import gc
import threading
from typing import Any

from rtbank.devices.routing import JACK

lock = threading.RLock()
"""For all that opens, closes or lists. PortAudio has no lock of its own."""
holders: set[object] = set()
"""Whatever may use the present numbers of the devices at any moment."""
count = 0
"""How often they have been listed again."""
is_stale = False
"""Set when a device has gone."""

_JACK_NO_START_SERVER = 1


def renew(sounddevice: Any) -> bool:
    """Say whether it could be done. It cannot while any stream in this process is open."""
    global count, is_stale
    with lock:
        if holders or _has_open_stream(sounddevice) or _has_lost_jack(sounddevice):
            return False
        sounddevice._terminate()
        sounddevice._initialize()
        count, is_stale = count + 1, False
    return True


def _has_open_stream(sounddevice: Any) -> bool:
    """A program's own streams count too, and sounddevice keeps no list of them."""
    kinds = [sounddevice._StreamBase]
    for kind in kinds:
        kinds += kind.__subclasses__()
    return any(type(own) in kinds and not own.closed for own in gc.get_referrers(*kinds))


def _has_lost_jack(sounddevice: Any) -> bool:
    """PortAudio 19.6 aborts if it stops after its JACK server has."""
    if not any(api["name"] == JACK for api in sounddevice.query_hostapis()):
        return False
    try:
        jack, name = ctypes.CDLL(ctypes.util.find_library("jack")), ctypes.c_char_p()
        ctypes.CDLL(sounddevice._libname).PaJack_GetClientName(ctypes.byref(name))
        jack.jack_client_open.restype = ctypes.c_void_p
        jack.jack_get_uuid_for_client_name.restype = ctypes.c_void_p
        client = ctypes.c_void_p(jack.jack_client_open(b"rtbank", _JACK_NO_START_SERVER, None))
    except (OSError, AttributeError, TypeError):
        return True
    if not client:
        return True
    known = ctypes.c_void_p(
        jack.jack_get_uuid_for_client_name(client, name) if name.value else None
    )
    jack.jack_free(known)
    jack.jack_client_close(client)
    return not known
