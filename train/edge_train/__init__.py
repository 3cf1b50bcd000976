"""Data sets, networks, fitting and evaluation. `workbench` is the way in."""
