"""Compiles a user's function so that it is safe on the audio thread, and runs it there."""
