"""An .xlsx workbook, turned row by row into a text table, so that both are read by the same rules."""

import warnings
import zipfile
from datetime import datetime, time
from pathlib import Path
from typing import Any

from edge_runtime import limits
from edge_runtime.errors import InputError
from edge_runtime.signal.electrodes import parse_label

_SEARCHED_ROWS = 100
_MAX_ROWS = 1 << 20  # Excel's own


def is_spreadsheet(archive: zipfile.ZipFile) -> bool:
    if "xl/workbook.xml" not in archive.namelist():
        return False
    # All parts but the sheets are read whole.
    size = sum(member.file_size for member in archive.infolist() if "/worksheets/" not in member.filename)
    if size > limits.MAX_WORKBOOK_BYTES:
        raise InputError(
            f"its text and styles are over the limit of {limits.MAX_WORKBOOK_BYTES >> 20} MiB; save it as CSV"
        )
    return True


def to_table(path: Path, target: Path) -> Path:
    import openpyxl

    with path.open("rb") as file, target.open("w", encoding="utf-8") as table, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
            for sheet in sheets:
                sheet.reset_dimensions()  # some writers state them wrongly
            named = [sheet for sheet in sheets if _names_electrodes(sheet)]
            if len(named) > 1:
                raise InputError(f"{len(named)} of its sheets name electrodes; save the one to classify by itself")
            width = 0
            for row in (named or sheets)[0].iter_rows(max_row=_MAX_ROWS, values_only=True):
                width = max(width, len(row))
                if any(cell is not None for cell in row):
                    table.write("\t".join([*map(_text, row), *[""] * (width - len(row))]))
                table.write("\n")
        except (InputError, OSError):
            raise
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            raise InputError(f"the spreadsheet is damaged ({type(error).__name__}); save it again, or as CSV") from None
    return target


def _names_electrodes(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=_SEARCHED_ROWS, values_only=True)
    return any(sum(isinstance(cell, str) and bool(parse_label(cell)) for cell in row) >= 2 for row in rows)


def _text(cell: object) -> str:
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="microseconds")
    return "" if cell is None else " ".join(str(cell).replace('"', " ").split())
