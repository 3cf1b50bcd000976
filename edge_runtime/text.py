"""Bytes to text, for every file that a person or another program may have saved; and text for a spreadsheet."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from charset_normalizer import CharsetMatches

# In the order of preference. Left to choose, charset-normalizer misreads short texts such as "Saúde" or "37 °C".
_USUAL = ("utf_8", "utf_16", "cp1252", "cp932", "latin_1")


def decoded(content: bytes, encodings: tuple[str, ...] = _USUAL) -> str:
    """In the first of `encodings` that fits, without its byte-order mark. Latin-1 fits any bytes."""
    return str(min(_matches(content, encodings), key=lambda match: encodings.index(match.encoding), default=""))


def likeliest_encoding(start: bytes, encodings: tuple[str, ...]) -> str:
    """For a file too long to decode at once, by its first whole characters. One of `encodings` must be Latin-1."""
    return _matches(start, encodings)[0].encoding


def _matches(content: bytes, encodings: tuple[str, ...]) -> "CharsetMatches":
    from charset_normalizer import from_bytes  # slow to load, and most commands read no text

    return from_bytes(content, cp_isolation=list(encodings), threshold=1000, preemptive_behaviour=False)


def as_cell(value: object) -> object:
    """A spreadsheet runs a cell that starts like a formula."""
    if isinstance(value, str) and (value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))):
        return "'" + value
    return value
