"""What subcommands share."""

import argparse
import math
from collections.abc import Callable

Command = Callable[[argparse.Namespace], int]


def positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")
    return value


def add_table_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rate", type=positive, metavar="HZ", help="the sampling rate of a table that gives none")
    parser.add_argument(
        "--channels",
        type=lambda text: [name.strip() for name in text.split(",")],
        metavar="A,B,...",
        help="the columns of a table that names none; - skips one",
    )


def printable(text: str) -> str:
    """Names come from users and files, and must not drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror.lower()}; check the path, its permissions and the free space"
    return "not enough memory; split the file" if isinstance(error, MemoryError) else str(error)
