"""Slowing and left-right asymmetry by region, on pairs that the EPOC and the 10-20 system both have.

They follow drift and eye movement more than the brain, so they stand only in the JSON. slowing.py raises the flag.
"""

import json
from functools import cache
from pathlib import Path
from typing import TypedDict

import numpy as np

from edge_runtime.findings.spectra import Spectra, band_power

REGIONS = {
    "frontal": (("F3-F7", "F4-F8"),),
    "temporal": (("F7-T7", "F8-T8"), ("T7-P7", "T8-P8")),
    "posterior": (("P7-O1", "P8-O2"),),
}
RANGES = Path(__file__).with_name("ranges.json")
_SLOW_HZ = (1, 8)
_WHOLE_HZ = (1, 30)


class Region(TypedDict):
    slowing_left: float | None  # the share of 1-30 Hz power that lies under 8 Hz
    slowing_right: float | None
    asymmetry: float | None  # of amplitude: (right - left) / the larger


class Volunteers(TypedDict):
    group: str
    people: int
    ranges: dict[str, dict[str, list[float]]]  # by region, for `slowing` and `asymmetry`: 5th and 95th percentiles


def measure_regions(spectra: Spectra) -> dict[str, Region]:
    found = {}
    for name, twins in REGIONS.items():
        left, right = (_slowing(spectra, [twin[side] for twin in twins]) for side in (0, 1))
        asymmetry = None
        if both := [twin for twin in twins if len(spectra.measured(twin)) == 2]:
            sizes = np.sqrt([band_power(spectra.density(side), *_WHOLE_HZ) for side in zip(*both, strict=True)])
            asymmetry = round(float((sizes[1] - sizes[0]) / sizes.max()), 2)
        found[name] = Region(slowing_left=left, slowing_right=right, asymmetry=asymmetry)
    return found


@cache
def volunteers() -> Volunteers:
    """benchmarks/findings.py measures these."""
    found: Volunteers = json.loads(RANGES.read_text())
    return found


def _slowing(spectra: Spectra, pairs: list[str]) -> float | None:
    if not (measured := spectra.measured(pairs)):
        return None
    density = spectra.density(measured)
    return round(band_power(density, *_SLOW_HZ) / band_power(density, *_WHOLE_HZ), 2)
