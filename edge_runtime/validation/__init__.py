"""Measure a model against known diagnoses or seizures. `validate` and `evaluate` share this code."""
