"""Bring voltages to microvolts."""

import numpy as np

from edge_runtime.arrays import Floats

_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_PREFIXES = {"micro": "u", "milli": "m", "nano": "n", "volts": "v", "volt": "v"}
# The micro sign as Latin-1, Greek, UTF-8 read as Latin-1, Shift JIS and code page 437.
_MICRO_SIGNS = ("âµ", "î¼", "\x83ê", "µ", "μ", "æ", "\ufffd")


def microvolts_per(unit: str) -> float | None:
    """None where the text names no voltage."""
    text = unit.strip().lower()
    for old, new in (dict.fromkeys(_MICRO_SIGNS, "u") | _PREFIXES).items():
        text = text.replace(old, new)
    return _MICROVOLTS.get(text)


def infer_unit(values: Floats) -> tuple[float, str]:
    """The scale of channels x samples that state no unit, and a note if it is not microvolts.

    EEG varies by 2 to 500 µV, so the three possible units, a thousand apart, do not overlap.
    """
    whole = values[:, np.isfinite(values).all(axis=0)].clip(-1e12, 1e12)
    if whole.shape[1] < 2:
        return 1.0, ""
    spread, level = np.median(whole.std(axis=1)), np.median(np.abs(whole[:, 0]))
    for name, scale in (("volts", 1e6), ("millivolts", 1e3)):
        if 1 < spread * scale < 500 and level * scale < 1e6:
            return (
                scale,
                f"No unit is given; the values are too small for microvolts and were read as {name}.",
            )
    return 1.0, ""
