"""What every reader of audiograms returns: thresholds by ear, and notes on how they were read."""

RANGE_HZ = (50.0, 20_000.0)
RANGE_DB_HL = (-20.0, 130.0)
NO_RESPONSE_DB_HL = 120.0
"""The threshold taken for "NR": the limit of common audiometers."""

Ears = dict[str, dict[float, float]]
"""Thresholds by frequency under "left" and "right", or under "" if no ear is named."""


class NoResponse(float):
    """A threshold that was never reached. It counts as a number, and stays recognisable."""


NO_RESPONSE = NoResponse(NO_RESPONSE_DB_HL)
