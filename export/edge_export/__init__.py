"""Checkpoint to ONNX, with a parity check. `export_model` is the public interface."""

from edge_export.export import export_model

__all__ = ["export_model"]
