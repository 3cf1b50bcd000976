"""Read through mne, an extra that the Pi does not need.

Its messages may quote the patient's fields. So nothing that it prints, warns or raises is passed on as it stands.
"""

import io
import re
import shutil
import tempfile
import warnings
import weakref
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from datetime import timedelta
from itertools import count, pairwise, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from edge_runtime.arrays import Floats
from edge_runtime.errors import InputError
from edge_runtime.messages.message import Message
from edge_runtime.messages.notes import Note
from edge_runtime.readers.breaks import SKIPPED
from edge_runtime.readers.copies import beside, named_like, refuse_text_copy
from edge_runtime.readers.edf.exam_marks import EQUIPMENT_PREFIX
from edge_runtime.readers.hospital.source import CUT_INTO_EPOCHS, HospitalFile
from edge_runtime.readers.recording import Annotation
from edge_runtime.signal.pass_band import declared_band

_HARMLESS = (
    r"naming convention|'boundary' events|date|filter|[Hh]ighpass|[Ll]owpass|position|location|montage|coordinate"
    r"|head radius|fiducial|misc|not unique|Limited \d+ annotation|on disk|preload|channel type"
)
_LOSSES = {
    r"Omitted \d+ annotation|dropped|invalid event": Note.marks_outside(),
    r"does not match|truncated|Invalid tag|incomplete": Note.partly_read(),
}
_REFUSALS = {
    r"number of trials|No raw data|epochs": CUT_INTO_EPOCHS,
    r"Split raw file": "it is one part of a split FIF, and the next is missing; keep the parts together",
    r"pymatreader|h5py|antio": "mne needs the package antio or pymatreader for it; install that, or export EDF",
}


def read_with_mne(
    name: str, reader: str, path: Path, companions: tuple[str, ...] = (), **options: object
) -> HospitalFile:
    try:
        import mne
    except ImportError:
        raise InputError(
            f'it is a {name} recording, which needs mne; in the checkout run: pip install ".[formats]", or '
            "export it as EDF"
        ) from None
    files = [path, *filter(None, (beside(path, suffix) for suffix in companions))]
    for file in files:
        if file.suffix.lower() not in (".vhdr", ".head"):
            refuse_text_copy(file)
    notes: list[Message] = []
    with ExitStack() as links:
        opened = path
        if any(file.name != path.stem + file.suffix.lower() for file in files):
            # mne looks only for the same name, with its ending in lower case.
            folder = Path(tempfile.mkdtemp(prefix="edge-eeg-"))
            links.callback(shutil.rmtree, folder, ignore_errors=True)
            for file in files:
                (folder / (path.stem + file.suffix.lower())).symlink_to(file.absolute())
            opened = folder / (path.stem + path.suffix.lower())
        with _guarded(name, notes):
            try:
                raw = getattr(mne.io, reader)(opened, preload=False, verbose="warning", **options)
            except ValueError as error:
                if "Split raw file" not in str(error) or not (parts := _renamed_parts(path)):
                    raise
                raw = _joined(mne, [path, *parts])
        source = source_of_raw(raw, name, notes)
        weakref.finalize(source.microvolts, links.pop_all().close)
    return source


def source_of_raw(raw: Any, name: str, notes: list[Message]) -> HospitalFile:
    """With its bad channels and annotations. Nothing here imports mne, or changes `raw`."""

    def microvolts(rows: list[int], first: int, end: int) -> Floats:
        with _guarded(name, []):
            return np.asarray(raw.get_data(rows or [0], first, end, verbose="error")[: len(rows)] * 1e6)

    kinds = raw.get_channel_types()
    if "csd" in kinds:
        raise InputError(
            "it holds current source density, and the models read voltages; give the Raw from before "
            "compute_current_source_density"
        )
    if np.iscomplexobj(microvolts([0], 0, 1)):
        raise InputError("its samples are complex, as after apply_hilbert; give the Raw from before that step")
    # mne numbers a label that stands twice, and the first would then pass for the only one.
    bare = [re.sub(r"-\d$", "", label) for label in raw.ch_names]
    twice = {label for label, times in Counter(bare).items() if times > 1 and f"{label}-0" in raw.ch_names}
    names = {label: short if short in twice else label for label, short in zip(raw.ch_names, bare, strict=True)}
    marks = [
        Annotation(
            float(annotation["onset"] - raw.first_time),
            float(np.nan_to_num(annotation["duration"])),
            str(annotation["description"]).removeprefix("Comment/"),
            SKIPPED if annotation["description"] == "BAD_ACQ_SKIP" else "note",
            tuple(names.get(label, label) for label in annotation.get("ch_names", ())),
        )
        for annotation in raw.annotations
    ]
    source = HospitalFile(float(raw.info["sfreq"]), int(raw.n_times), list(names.values()), microvolts, marks, notes)
    source.bad = [names[label] for label in raw.info["bads"]]
    scalp = "eeg" if "eeg" in kinds else "misc"  # which `create_info` calls every channel unless it is told
    source.other_types = {row: kind for row, kind in enumerate(kinds) if kind != scalp}
    source.declared_band = declared_band(raw.info["highpass"], raw.info["lowpass"])
    source.holds_volts = name in ("mne", "FIF")
    if raw.info["meas_date"]:  # mne calls it UTC, but it is the time that the file stated
        source.started = raw.info["meas_date"] + timedelta(seconds=raw.first_time)
    return source


def hides_gaps(raw: Any) -> bool:
    """mne joins the pieces of an EDF+D, and reads the filler of a stored exam as signal."""
    for path in (Path(name) for name in raw.filenames if name):
        if path.suffix.lower() in (".edf", ".bdf") and path.is_file():
            with path.open("rb") as file:
                if re.search(rb"[EB]DF\+D|" + EQUIPMENT_PREFIX.encode(), file.read(256)[88:]):
                    return True
    return False


def _renamed_parts(path: Path) -> list[Path]:
    found = (named_like(path.parent, f"{path.stem}-{number}{path.suffix}") for number in count(1))
    return list(filter(None, takewhile(bool, found)))


def _joined(mne: Any, paths: list[Path]) -> Any:
    parts: list[Any] = []
    for path in paths:
        if not any(path.samefile(filename) for part in parts for filename in part.filenames):
            last = path == paths[-1]
            parts.append(mne.io.read_raw_fif(path, on_split_missing="raise" if last else "ignore", verbose="error"))
    if any(later.first_samp != part.last_samp + 1 for part, later in pairwise(parts)):
        raise ValueError("Split raw file")
    marks = parts[0].annotations.copy()
    for part in parts[1:]:
        marks.append(part.annotations.onset, part.annotations.duration, part.annotations.description)
    raw = mne.concatenate_raws(parts, verbose="error")
    if marks.orig_time is None:
        marks.onset -= raw.first_time
    return raw.set_annotations(marks, verbose="error")


@contextmanager
def _guarded(name: str, notes: list[Message]) -> Iterator[None]:
    try:
        with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"), redirect_stdout(io.StringIO()):
            warnings.simplefilter("always")
            yield
    except FileNotFoundError:
        raise
    except Exception as error:
        unknown = (
            f"mne cannot read this {name} recording ({type(error).__name__}): it is damaged, or of a kind "
            "that mne does not know; export it again, as continuous EDF if possible"
        )
        raise InputError(
            next((text for key, text in _REFUSALS.items() if re.search(key, str(error))), unknown)
        ) from None
    for text in (str(warning.message) for warning in caught if warning.category is RuntimeWarning):
        lost = next((note for key, note in _LOSSES.items() if re.search(key, text)), None)
        if (note := lost or (None if re.search(_HARMLESS, text) else Note.mne_warning())) and note not in notes:
            notes.append(note)
