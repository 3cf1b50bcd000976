"""What the hardware says of itself. Where it says nothing, there is no warning."""

import shutil
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from edge_runtime.analysis.contract import Json
from edge_runtime.analysis.pipeline import Analysis
from edge_runtime.records.store import Store
from edge_runtime.signal.quality import FAULT_NAMES, Fault

SYSTEM = Path("/sys/class")
LOW_DISK_BYTES = 1 << 30
_HOT_CELSIUS = 80  # where a Pi 4 starts to slow itself down
_LOW_BATTERY_PERCENT = 20
_VOLTAGE_SHOWN_SECONDS = 600  # the kernel clears its own flag after 2 s
_READ_EVERY_SECONDS = 1.0
_CONTACT_FAULTS = (Fault.FLAT, Fault.WEAK, Fault.POOR_CONTACT, Fault.NOT_EEG)
_MIN_EPOCHS = 10
_WORN_VISITS = 3
_VISITS_SEARCHED = 30


def worn_sensors(store: Store) -> dict[str, list[str]]:
    """For each headset, the electrodes that were poor on its last three people. On one person, it may be their hair."""
    latest: dict[str, dict[str, list[str]]] = {}
    for visit in store.search("", _VISITS_SEARCHED):
        if visit.is_ours and visit.subject and visit.main.poor_electrodes is not None:
            latest.setdefault(visit.main.headset, {}).setdefault(visit.person, visit.main.poor_electrodes)
    worn = {}
    for headset, by_person in latest.items():
        counts = Counter(name for names in list(by_person.values())[:_WORN_VISITS] for name in names)
        if names := [name for name, count in counts.items() if count == _WORN_VISITS]:
            worn[headset] = names
    return worn


class Health:
    def __init__(self, folder: Path | None) -> None:
        """`folder` is on the card."""
        self._folder = folder
        self._low_voltage_until = self._next_reading = 0.0
        self._of_device: list[Json] = []

    def warnings(self, battery_percent: float | None = None) -> list[Json]:
        """Each has a `kind`, which names its words, and the values for them."""
        if (now := time.monotonic()) >= self._next_reading:
            self._of_device = list(self._read_device(now))
            self._next_reading = now + _READ_EVERY_SECONDS
        if battery_percent is not None and battery_percent <= _LOW_BATTERY_PERCENT:
            return [*self._of_device, {"kind": "battery", "percent": round(battery_percent)}]
        return self._of_device

    def _read_device(self, now: float) -> Iterator[Json]:
        sensors = [folder for folder in SYSTEM.glob("hwmon/*") if _read(folder / "name") == "rpi_volt"]
        if any(_read(sensor / "in0_lcrit_alarm") == "1" for sensor in sensors):
            self._low_voltage_until = now + _VOLTAGE_SHOWN_SECONDS
        if now < self._low_voltage_until:
            yield {"kind": "voltage"}
        thousandths = _read(SYSTEM / "thermal/thermal_zone0/temp")
        if thousandths.isdecimal() and (celsius := int(thousandths) / 1000) >= _HOT_CELSIUS:
            yield {"kind": "heat", "celsius": round(celsius)}
        with suppress(OSError):
            if self._folder and (free := shutil.disk_usage(self._folder).free) < LOW_DISK_BYTES:
                yield {"kind": "card", "megabytes": free // 10**7 * 10}


def poor_electrodes(analyses: Sequence[Analysis]) -> list[str] | None:
    """In poor contact for over half of an exam. None where no model read electrodes, or the whole fit was bad."""
    for analysis in analyses:
        if analysis.model.spec.task.judges_person and analysis.tally.epochs >= _MIN_EPOCHS:
            faults = np.isin(list(FAULT_NAMES), _CONTACT_FAULTS)
            poor = analysis.fault_counts[:, faults].max(axis=1) > analysis.tally.epochs / 2
            return [analysis.nodes[row] for row in np.flatnonzero(poor).tolist()] if poor.mean() < 0.5 else None
    return None


def _read(path: Path) -> str:
    with suppress(OSError, ValueError):
        return path.read_text().strip()
    return ""
