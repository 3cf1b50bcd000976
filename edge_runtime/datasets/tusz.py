"""The TUH Seizure Corpus. It needs a data agreement, so this is untested on the real files."""

from pathlib import Path

from edge_runtime.datasets.example import Example, Seizure, number, read_rows
from edge_runtime.errors import InputError
from edge_runtime.readers.formats import files_below
from edge_runtime.text import decoded

CREDIT = "TUH EEG Seizure Corpus (Shah et al. 2018), under its data agreement."
_SUFFIXES = (".tse", ".csv", ".csv_bi", ".tse_bi")  # those that name the type come first


def load(root: Path) -> list[Example]:
    examples = []
    for path in files_below(root, "*_s[0-9]*_t[0-9]*.edf"):
        notes = next((path.with_suffix(suffix) for suffix in _SUFFIXES if path.with_suffix(suffix).is_file()), None)
        if notes is None:
            raise InputError(f"{path}: it has no {', '.join(_SUFFIXES)} file beside it; add one")
        examples.append(Example(path, path.name.split("_")[0], "tusz", seizures=read_annotations(notes), credit=CREDIT))
    return examples


def read_annotations(path: Path) -> tuple[Seizure, ...]:
    if path.suffix.startswith(".tse"):
        rows = [line.split()[:3] for line in decoded(path.read_bytes()).splitlines() if len(line.split()) >= 4]
    else:
        columns = ("start_time", "stop_time", "label")
        rows = [[row[name] for name in columns] for row in read_rows(path, columns)]
    marked = sorted(
        (number(start, path), number(end, path), kind)
        for start, end, kind in rows
        if kind == "seiz" or kind.endswith("sz")
    )
    # A .csv marks each channel on its own; overlapping marks of one type are one seizure.
    seizures: list[Seizure] = []
    for start, end, kind in marked:
        same = next((s for s in seizures if s.kind == kind and start <= s.end), None)
        if same:
            seizures[seizures.index(same)] = Seizure(same.start, max(end, same.end), kind)
        else:
            seizures.append(Seizure(start, end, kind))
    return tuple(seizures)
