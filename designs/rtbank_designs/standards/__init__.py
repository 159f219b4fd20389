"""Limits and filters that IEC standards define."""
