"""Labelled recordings from the layouts that researchers have. `discover` finds the layout."""
