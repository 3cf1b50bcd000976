"""Checkpoint to ONNX, with a parity check. `export.export_model` is the way in."""
