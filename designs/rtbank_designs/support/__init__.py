"""Errors, argument checks and file helpers, which know nothing of filters."""
