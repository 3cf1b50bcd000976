"""Which measurements stand out, by the clinical definitions. docs/findings.md gives the sources."""

from typing import TypedDict

from edge_runtime.findings.rhythm import Rhythm

SUPPRESSION = "suppression"
FOCAL_SLOWING = "focal-slowing"
RHYTHMIC_DELTA = "rhythmic-delta"
_SLOWEST_HZ = ((8, 8.0), (5, 7.0), (3, 6.0), (1, 5.0))  # from each age in years
_SIDES_APART_HZ = 1.0
_SMALLER_SHARE = 0.45  # the clinical half, less a margin for the fit of a headset


class Flag(TypedDict):
    kind: str  # one of those above, or of the posterior rhythm: slow-rhythm, slower-side or smaller-side
    side: str | None  # left, right or both
    value: float  # a share of the time; or Hz, Hz slower than the other side, and a share of that side's amplitude
    limit: float
    worst_stretch: bool  # the share is of the worst twenty minutes of a longer recording
    pattern: str | None  # of suppression
    electrode: str | None  # where it is largest
    hertz: float | None
    start: float | None  # of an example
    end: float | None


def flag(kind: str, side: str | None, value: float, limit: float) -> Flag:
    """With no place and no example."""
    return Flag(
        kind=kind,
        side=side,
        value=round(value, 2),
        limit=limit,
        worst_stretch=False,
        pattern=None,
        electrode=None,
        hertz=None,
        start=None,
        end=None,
    )


def rhythm_flags(rhythm: Rhythm, age: float | None) -> list[Flag]:
    found = []
    limit = next((hertz for years, hertz in _SLOWEST_HZ if age is None or age >= years), 0.0)
    if rhythm.hertz and rhythm.hertz < limit:
        found.append(flag("slow-rhythm", None, rhythm.hertz, limit))
    if (apart := abs(rhythm.apart_hz)) > _SIDES_APART_HZ:
        found.append(flag("slower-side", "left" if rhythm.apart_hz > 0 else "right", apart, _SIDES_APART_HZ))
    if (share := min(rhythm.balance, 1 / rhythm.balance)) < _SMALLER_SHARE:
        found.append(flag("smaller-side", "left" if rhythm.balance < 1 else "right", share, _SMALLER_SHARE))
    return found
