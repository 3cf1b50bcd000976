"""The annotations of an EDF+ or BDF+ file, read without its samples."""

import re
from pathlib import Path

from edge_runtime import limits
from edge_runtime.readers.edf.header import Header
from edge_runtime.readers.recording import Annotation

_LIST = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\0]*)")


def read_annotations(path: Path, header: Header, records: int) -> list[Annotation]:
    signals = [signal for signal in header.signals if signal.is_annotation]
    found: list[Annotation] = []
    origin = None
    with path.open("rb", buffering=0) as file:
        for record in range(records if signals else 0):
            for signal in signals:
                file.seek(header.size + record * header.record_bytes + signal.offset)
                for onset, seconds, texts in _LIST.findall(file.read(signal.samples * header.sample_bytes)):
                    if origin is None:  # the first record's own time, which has no text
                        origin = float(onset) if not record and texts[:1] == b"\x14" else 0.0
                    found += [
                        Annotation(float(onset) - origin, float(seconds or 0), _decoded(text))
                        for text in texts.split(b"\x14")
                        if text.strip() and text != b"BAD_ACQ_SKIP"
                    ]
            if len(found) >= limits.MAX_ANNOTATIONS:
                break
    return found[: limits.MAX_ANNOTATIONS]


def _decoded(text: bytes) -> str:
    try:
        return text.decode().strip()[: limits.MAX_ANNOTATION_CHARACTERS]
    except UnicodeDecodeError:
        return text.decode("latin-1").strip()[: limits.MAX_ANNOTATION_CHARACTERS]
