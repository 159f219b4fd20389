"""Inspecting, rounding and exporting designs of any family, through their `Contract` alone."""
