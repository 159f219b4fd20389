"""The sound level meter, its parts, its calibration and its results."""
