"""The annotations of an EDF+ or BDF+ file, read without its samples."""

import re
from pathlib import Path

import numpy as np

from edge_runtime import limits
from edge_runtime.readers.breaks import JOINT
from edge_runtime.readers.edf.header import Header
from edge_runtime.readers.recording import Annotation
from edge_runtime.text import decoded

_LIST = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\0]*)")
# Nihon Kohden's export starts a list without ending the one before.
_UNENDED = re.compile(rb"(?<=\x14)(?=[+-]\d+\.\d+(?:\x15[\d.]+)?\x14[^\0])|(?<=\x14\x14)(?=[+-]\d+[\x14\x15][^\0])")


def read_annotations(path: Path, header: Header, records: int) -> list[Annotation]:
    signals = [signal for signal in header.signals if signal.is_annotation]
    found: list[Annotation] = []
    origin = None
    with path.open("rb", buffering=0) as file:
        for record in range(records if signals else 0):
            for signal in signals:
                file.seek(header.size + record * header.record_bytes + signal.offset)
                content = _UNENDED.sub(b"\0", file.read(signal.samples * header.sample_bytes))
                for onset, seconds, texts in _LIST.findall(content):
                    if origin is None:  # the first record's own time, which has no text
                        origin = float(onset) if not record and texts[:1] == b"\x14" else 0.0
                    found += [
                        _annotation(float(onset) - origin, float(seconds or 0), decoded(text), header)
                        for text in texts.split(b"\x14")
                        if text.strip() and text != b"BAD_ACQ_SKIP"
                    ]
            if len(found) >= limits.MAX_ANNOTATIONS:
                break
    return found[: limits.MAX_ANNOTATIONS] + _biosemi_pauses(path, header, records)


def _annotation(start: float, seconds: float, text: str, header: Header) -> Annotation:
    """mne writes a mark on one channel as `text@@label`."""
    own_text, _, label = text.strip().rpartition("@@")
    if own_text and any(signal.label == label for signal in header.signals):
        return Annotation(start, seconds, own_text[: limits.MAX_ANNOTATION_CHARACTERS], channels=(label,))
    return Annotation(start, seconds, text.strip()[: limits.MAX_ANNOTATION_CHARACTERS])


def _biosemi_pauses(path: Path, header: Header, records: int) -> list[Annotation]:
    """Bit 16 of Status rises where saving starts again."""
    status = next((signal for signal in header.signals if signal.label == "Status" and signal.samples), None)
    if status is None or header.sample_bytes != 3:
        return []
    found = []
    high = np.ones(1, np.int8)
    with path.open("rb", buffering=0) as file:
        for record in range(records):
            file.seek(header.size + record * header.record_bytes + status.offset)
            high = np.concatenate([high[-1:], np.frombuffer(file.read(3 * status.samples), np.int8)[2::3] & 1])
            for at in np.flatnonzero(np.diff(high) > 0).tolist():
                found.append(Annotation((record + at / status.samples) * header.record_seconds, 0.0, "", JOINT))
            if len(found) > limits.MAX_ANNOTATIONS:  # then the bit means something else
                return []
    return found
