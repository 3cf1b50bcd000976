"""Lines of text from a plain or gzipped file, whatever its encoding and line ends."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Generator
from itertools import pairwise
from pathlib import Path

from edge_runtime import limits
from edge_runtime.errors import InputError
from edge_runtime.text import likeliest_encoding

_BLOCK_CHARACTERS = 1 << 20
_HEAD_BYTES = 1024
# Only numbers and electrodes' names matter, and `parse_label` reads those from Latin-1, whatever their code page.
_ENCODINGS = ("utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "latin_1")
_QUOTED_LINES = 50  # a quote that stays open for longer is a stray one
_OPEN_QUOTE = re.compile(r"""(?:^|[,;\t|] *)"(?:[^"]|"")*$""")


class TextFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.progress = 0.0
        self.cut_short = False  # the gzip stream ends early
        self.last_line_open = False  # no line end after it

    def blocks(self) -> Generator[list[str]]:
        """About a megabyte of whole lines at a time."""
        size = max(1, self._path.stat().st_size)
        with self._path.open("rb") as file:
            zipped = file.peek(2)[:2] == b"\x1f\x8b"
            source: io.BufferedIOBase = gzip.GzipFile(fileobj=file) if zipped else file
            decoder: io.IncrementalNewlineDecoder | None = None
            rest = ""
            total = 0
            while data := self._read(source):
                total += len(data)
                if total > limits.MAX_TABLE_BYTES or total > (1 << 24) + limits.MAX_GZIP_RATIO * file.tell():
                    raise InputError("it unpacks to more than the limit for a table; export it as EDF")
                if decoder is None:
                    data = data.removeprefix(codecs.BOM_UTF8)
                    decoder = _decoder(data)
                *lines, rest = (text := rest + decoder.decode(data)).split("\n")
                if max(map(len, [rest, *lines])) > limits.MAX_LINE_CHARACTERS:
                    raise InputError(
                        f"a line is over the limit of {limits.MAX_LINE_CHARACTERS} characters; "
                        "a table needs one sample a row, so transpose one that has a channel in each row"
                    )
                if '"' in text and (unfinished := _join_quoted(lines)) is not None and len(data) >= _BLOCK_CHARACTERS:
                    lines, rest = lines[:unfinished], "\n".join([*lines[unfinished:], rest])
                self.progress = file.tell() / size
                yield lines
            ending = decoder.decode(b"", final=True) if decoder else ""
            self.last_line_open = bool(rest) and not ending
            if rest and not self.cut_short:
                yield rest.rstrip("\x1a").split("\n")

    def _read(self, source: io.BufferedIOBase) -> bytes:
        parts = []
        size = 0
        try:
            while size < _BLOCK_CHARACTERS and (part := source.read1(_BLOCK_CHARACTERS)):
                parts.append(part)
                size += len(part)
        except EOFError:
            self.cut_short = True
        except (zlib.error, gzip.BadGzipFile):
            # The checksum covers the whole file, so no part of it can be trusted.
            raise InputError("its gzip data is damaged; copy the file again") from None
        return b"".join(parts)


def _join_quoted(lines: list[str]) -> int | None:
    """Put each row with a line break inside quotes on one line, leaving blank ones so that lines keep their numbers.

    Returns the row whose quote is still open at the end, if there is one.
    """
    odd = [index for index, line in enumerate(lines) if line.count('"') % 2]
    for first, last in pairwise([*odd, None]):
        if first is not None and lines[first] and _OPEN_QUOTE.search(lines[first]):
            if last is None:
                return first if len(lines) - first <= _QUOTED_LINES else None
            if last - first <= _QUOTED_LINES and re.match(r"""(?:[^"]|"")*" *(?:[,;\t|]|$)""", lines[last]):
                lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
    return None


def _decoder(start: bytes) -> io.IncrementalNewlineDecoder:
    encoding = likeliest_encoding(start[: min(len(start), _HEAD_BYTES) // 4 * 4], _ENCODINGS)
    return io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), translate=True)
