"""Processors that run a function of the user's own on the audio thread."""
