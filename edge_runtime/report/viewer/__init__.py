"""The EEG viewer's data. templates/viewer*.js draws it."""
