"""Measures recordings. The first release had these names here."""

from rtbank.analysis.recording import analyze_file, measure, measure_file
from rtbank.analysis.settings import AnalysisSettings, Meters

Settings = AnalysisSettings
__all__ = ["AnalysisSettings", "Meters", "Settings", "analyze_file", "measure", "measure_file"]
