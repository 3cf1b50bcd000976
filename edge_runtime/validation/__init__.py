"""Measure a screening model against known diagnoses. `validate` and `evaluate` share this code."""
