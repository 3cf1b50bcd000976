"""Tell the formats that mne reads, without importing it. Any of a recording's files leads to the one that it opens."""

import re
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Kind:
    name: str
    reader: str  # in mne.io
    suffix: str  # of the file to open
    start: bytes  # a regular expression for that file's first bytes
    companions: tuple[str, ...] = ()


KINDS = (
    Kind(
        "BrainVision",
        "read_raw_brainvision",
        ".vhdr",
        rb"(\xef\xbb\xbf)?Brain ?Vision.*Header",
        (".vmrk", ".eeg", ".dat"),
    ),
    Kind("EEGLAB", "read_raw_eeglab", ".set", rb"MATLAB", (".fdt",)),
    Kind("FIF", "read_raw_fif", ".fif", rb"\0\0\0d\0\0\0\x1f"),
    Kind("FIF", "read_raw_fif", ".fif.gz", rb"\x1f\x8b"),
    Kind("Nihon Kohden", "read_raw_nihon", ".eeg", rb"(EEG|QI|DAE)-\d{3,4}", (".pnt", ".log", ".21e")),
    Kind("Persyst", "read_raw_persyst", ".lay", rb"(?i)(\xef\xbb\xbf)?\s*\[(FileInfo|Patient|ChannelMap)\]", (".dat",)),
)
_BY_NAME_TOO = (".set", ".fif.gz")  # their first bytes are those of other formats


def hospital_format(path: Path, start: bytes) -> tuple[Kind, Path] | None:
    for kind in KINDS:
        named = path.name.lower().endswith(kind.suffix)
        if re.match(kind.start, start) and (named or kind.suffix not in _BY_NAME_TOO):
            return kind, path
        for suffix in (kind.suffix, kind.suffix.upper()) if path.suffix.lower() in kind.companions else ():
            if path.with_suffix(suffix).is_file():
                return kind, path.with_suffix(suffix)
    return None
