"""Processors: what they all share, banks, equalisers, and the blocks that join them."""
