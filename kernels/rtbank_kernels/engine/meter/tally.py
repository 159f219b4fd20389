"""The array in which a meter keeps count, shape (spans, channels, `ROWS`, columns).

A column is one measured signal, such as a band. Zeros mean that nothing has been heard.
"""

WHOLE, INTERVAL = range(2)
"""The spans: since the restart, and since the last interval ended. The second is optional."""

ROWS = 6
LEVEL, ENERGY, GREATEST, QUIETEST, AGE, START = range(ROWS)
"""The time-weighted mean square, the sum of squares, the greatest level, the greatest reciprocal of
the level, the frames heard, and the age at which the span began."""

PAGE = 256
"""The stream is held in pages of this many frames. No stage is called across a page's end."""
