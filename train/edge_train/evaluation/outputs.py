"""What a command may write over. A slip of the hand must not cost a manifest, a recording or a trained model."""

import re
from pathlib import Path

from edge_runtime.errors import InputError

TABLE, CHECKPOINT, MODEL = "table", "checkpoint", "model"
_BEGINNINGS = {
    TABLE: rb"(\xef\xbb\xbf)?(model,person,site,fold|(person,)?group,a,b),",
    CHECKPOINT: rb'(?s).{8}\{"',  # safetensors: the length of a JSON header, and that header
    MODEL: rb"\x08",  # ONNX: the tag of its version
}


def check_replaceable(path: Path, kind: str) -> None:
    """Only a file of the same kind is replaced, or an empty one."""
    if path.is_dir():
        raise InputError(f"{path}: it is a folder; give the name of a file for the {kind}")
    if path.is_file():
        with path.open("rb") as file:
            if (beginning := file.read(64)) and not re.match(_BEGINNINGS[kind], beginning):
                raise InputError(f"{path}: it is no {kind} that edge-eeg wrote; give another name, or remove it")
