"""Gain that follows the level: a dynamic equaliser and a limiter."""
