"""A clinic's own files, listed in a CSV manifest. docs/training.md gives the columns."""

from dataclasses import replace
from pathlib import Path

from edge_runtime.datasets.example import SCREENING_LABELS, Example, Seizure, class_of, number, read_rows
from edge_runtime.errors import InputError
from edge_runtime.readers.copies import beside


def load(root: Path, any_labels: bool = False) -> list[Example]:
    table = root if root.is_file() else beside(root / "manifest", ".csv", ".tsv", ".txt", ".xlsx")
    if table is None:
        return []
    examples: dict[Path, Example] = {}
    sites: dict[str, str] = {}  # the first spelling of each
    for row in read_rows(table, ("file", "person")):
        path = (table.parent / row["file"].replace("\\", "/")).resolve()
        if not row["person"] or not path.is_file():
            raise InputError(f"{table}: the row for '{row['file']}' needs a person and a file that exists")
        site = row.get("site", "")
        diagnosis = row.get("label", "")
        example = Example(
            path,
            row["person"],
            sites.setdefault(site.casefold().rstrip("."), site),
            SCREENING_LABELS.get(diagnosis.lower()) if any_labels or not diagnosis else class_of(diagnosis, table),
            day=row.get("day", ""),
            credit=row.get("credit", ""),
            rate=number(row["rate"], table) if row.get("rate") else None,
            diagnosis=diagnosis,
        )
        known = examples.setdefault(path, example)
        if known.person != example.person:
            raise InputError(f"{table}: '{row['file']}' is listed under two people; correct it")
        if known.diagnosis.lower() != diagnosis.lower() and known.diagnosis and diagnosis:
            raise InputError(f"{table}: '{row['file']}' is listed with two labels; correct it")
        if diagnosis and not known.diagnosis:
            known = examples[path] = replace(known, label=example.label, diagnosis=diagnosis)
        if row.get("start") or row.get("end"):
            start, end = (number(row.get(name, ""), table) for name in ("start", "end"))
            if end <= start:
                raise InputError(f"{table}: a seizure in '{row['file']}' ends before it starts; correct it")
            seizure = Seizure(start, end, row.get("type", "").lower() or "sz")
            examples[path] = replace(known, seizures=(*known.seizures, seizure))
    return list(examples.values())
