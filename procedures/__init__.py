"""Measurements, as PyMeasure procedures."""
