"""Feedback cancelling: `loop` runs a processor between the `paths`, `shifter` and `guard`."""
