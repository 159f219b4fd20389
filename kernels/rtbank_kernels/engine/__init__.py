"""Runs any family's kernels as banks, meters, subband systems and chains."""
