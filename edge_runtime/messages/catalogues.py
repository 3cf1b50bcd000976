"""Read and write gettext's PO files. An entry's context is its key, and its id is the English."""

import io
import logging
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from string import Formatter

from babel.messages import Catalog
from babel.messages.pofile import PoFileError, read_po, write_po

from edge_runtime.messages import notes, refusals  # noqa: F401  (importing them lists their templates)
from edge_runtime.messages.message import MESSAGE, TEMPLATES
from edge_runtime.messages.status import Status
from edge_runtime.messages.words import WORDS
from edge_runtime.text import decoded

_MAX_BYTES = 4 << 20
_HEADER = """# The words of edge-eeg's page, report and PDF. Keep each {blank} exactly as it is in the English.
# The entry "translated" is shown with every result: say there who made the translation.
# The entry "decimal_mark" is a point or a comma."""
log = logging.getLogger(__name__)


@cache
def english() -> dict[str, str]:
    """All that is to be translated, by key. Status lines are not: only a terminal or a log shows them."""
    codes = [code for code in sorted(TEMPLATES) if not hasattr(Status, code.replace("-", "_"))]
    return dict(sorted(WORDS.items())) | {MESSAGE + code: TEMPLATES[code] for code in codes}


def read_catalogue(path: Path) -> dict[str, str]:
    """Without what is unfinished, or translates an earlier English. A faulty file must not stop a clinic."""
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise ValueError(f"it is over the limit of {_MAX_BYTES >> 20} MiB")
        text = decoded(path.read_bytes())
        entries = list(read_po(io.StringIO(text, None), abort_invalid=True))
    except (OSError, ValueError, LookupError, PoFileError) as error:
        log.warning("%s is not used (%s); save it as a PO file.", path, error)
        return {}
    found = {}
    for entry in entries:
        if entry.context and isinstance(entry.string, str) and entry.string and not entry.fuzzy:
            if english().get(entry.context) == entry.id and _blanks(entry.string) == _blanks(str(entry.id)):
                found[entry.context] = entry.string
            else:
                log.warning("%s: '%s' is not used, since its English or its {blanks} differ.", path, entry.context)
    return found


def as_po(language: str, translated: Mapping[str, str]) -> bytes:
    catalogue = Catalog(header_comment=_HEADER, project="edge-eeg", fuzzy=False)
    for key, text in english().items():
        entry = catalogue.add(text, translated.get(key, ""), context=key)
        entry.flags = {"python-brace-format"} if _blanks(text) else set()
    write_po(out := io.BytesIO(), catalogue, width=0, omit_header=True)
    # Babel's own header has a date, which would change the file at every writing.
    fields = f"Language: {language.replace('-', '_')}", "MIME-Version: 1.0", "Content-Type: text/plain; charset=UTF-8"
    head = "".join(
        f'"{field}\\n"\n' for field in ("Project-Id-Version: edge-eeg", *fields, "Content-Transfer-Encoding: 8bit")
    )
    return f'{_HEADER}\nmsgid ""\nmsgstr ""\n{head}\n'.encode() + out.getvalue().rstrip() + b"\n"


def _blanks(text: str) -> set[tuple[str | None, ...]] | None:
    """Each with its form. A translation with any other could fail, or reach into the values."""
    try:
        return {part[1:] for part in Formatter().parse(text) if part[1] is not None}
    except ValueError:
        return None
