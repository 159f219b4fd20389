"""Which channel feeds which loudspeaker. rtbank keeps channels in a WAV's order."""

from collections.abc import Sequence

# The bits of a WAV's channel mask, lowest first, by FFmpeg's names.
_SPEAKERS = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR"
_BITS = {name: 1 << place for place, name in enumerate(_SPEAKERS.split())}
# Vorbis I specification, 4.3.9. Opus uses the same (RFC 7845, 5.1.1.2).
_OGG_LAYOUTS = {
    3: "FL FC FR",
    4: "FL FR BL BR",
    5: "FL FC FR BL BR",
    6: "FL FC FR BL BR LFE",
    7: "FL FC FR SL SR BC LFE",
    8: "FL FC FR SL SR BL BR LFE",
}


def ogg_speakers(channels: int) -> list[str]:
    """The loudspeaker of each channel in an Ogg, or none if there is no rule or no need."""
    return _OGG_LAYOUTS.get(channels, "").split()


def mask(speakers: Sequence[str]) -> int:
    """A WAV's channel mask for them, or 0 if it cannot name them all."""
    bits = {_BITS[name] for name in speakers if name in _BITS}
    return sum(bits) if len(bits) == len(speakers) else 0


def wav_order(speakers: Sequence[str]) -> list[int] | None:
    """The indices that put such channels in a WAV's order, or None to leave them as they are."""
    if not mask(speakers):
        return None
    order = sorted(range(len(speakers)), key=lambda channel: _BITS[speakers[channel]])
    return None if order == sorted(order) else order


def fits_ogg(channel_mask: int, channels: int) -> bool:
    """Whether an Ogg can keep this layout. One pair of surrounds may be at the sides or behind."""
    speakers = ogg_speakers(channels)
    at_sides = [{"BL": "SL", "BR": "SR"}.get(name, name) for name in speakers]
    return not speakers or channel_mask in (0, mask(speakers), mask(at_sides))
