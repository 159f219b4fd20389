"""The steps from a recording in a room to its decay curves."""
