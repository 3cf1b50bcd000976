"""Write a checkpoint as one self-describing ONNX file."""

import json
from dataclasses import asdict
from pathlib import Path

import onnx
import torch

from edge_export.parity import TOLERANCE, largest_errors
from edge_runtime.analysis.model import Model
from edge_runtime.analysis.spec import METADATA_KEY
from edge_runtime.errors import InputError
from edge_runtime.files import replacing
from edge_train.evaluation.outputs import MODEL, check_replaceable
from edge_train.networks.checkpoint import Checkpoint
from edge_train.networks.tracing import trace


def export_model(checkpoint: Checkpoint, path: Path) -> dict[str, float]:
    """Write nothing unless every output matches its reference. Returns the largest errors."""
    path = Path(path)
    check_replaceable(path, MODEL)
    content = _to_onnx(checkpoint)
    errors = largest_errors(checkpoint, Model(content))
    if wrong := [f"{name} by {error:.1e}" for name, error in errors.items() if not error <= TOLERANCE]:
        raise InputError(f"{path} was not written: it differs from the trained network in {', '.join(wrong)}")
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as part:
        part.write_bytes(content)
    return errors


def _to_onnx(checkpoint: Checkpoint) -> bytes:
    try:
        model = trace(checkpoint)
    except torch.onnx.OnnxExporterError as error:
        raise InputError(f"the network {checkpoint.recipe.network} has no form in ONNX: {error}") from None
    onnx.helper.set_model_props(model, {METADATA_KEY: json.dumps(asdict(checkpoint.spec))})
    onnx.checker.check_model(model)
    return bytes(model.SerializeToString())
