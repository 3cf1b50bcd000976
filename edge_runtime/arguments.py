"""What a package needs to add a subcommand to `edge-eeg`."""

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
