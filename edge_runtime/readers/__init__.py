"""Files in, chunks out. `formats.open_recording` is the way in."""
