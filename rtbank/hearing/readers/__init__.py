"""Reads audiograms and gain tables from files. What is not understood is refused or noted."""
