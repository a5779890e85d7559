"""Spectra, optics and the two measurements' analyses, as pure functions."""
