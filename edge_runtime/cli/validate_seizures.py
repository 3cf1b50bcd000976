"""`validate` for a seizure model."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from edge_runtime.analysis.contract import Json
from edge_runtime.analysis.model import Model
from edge_runtime.analysis.results import analyse
from edge_runtime.cli.parsing import cause
from edge_runtime.datasets.discover import discover
from edge_runtime.datasets.example import Example
from edge_runtime.errors import InputError
from edge_runtime.messages.status import Status
from edge_runtime.readers.formats import open_recording
from edge_runtime.validation.seizures import EventFigures, Watched, event_figures

log = logging.getLogger(__name__)


def seizure_validation(folder: Path, model: Model, progress: Callable[[float], None]) -> tuple[Json, list[str]]:
    """The figures, and the lines that say them."""
    examples = discover(folder)
    watched = []
    for example in examples:
        watched.append(_watched(example, model))
        progress(len(watched) / len(examples))
    people = {
        name: event_figures([recording for recording in watched if recording.person == name])
        for name in sorted({recording.person for recording in watched})
    }
    shares = [share for person in people.values() if (share := person["sensitivity"]) is not None]
    rates = [rate for person in people.values() if (rate := person["false_alarms_per_day"]) is not None]
    mean = {
        "sensitivity": float(np.mean(shares)) if shares else None,
        "false_alarms_per_day": round(float(np.mean(rates)), 2) if rates else None,
    }
    whole = event_figures(watched)
    warnings = []
    trained = model.spec.card.get("data", {}).get("people", {})
    if seen := sorted({example.site for example in examples if example.site in trained}):
        warnings.append(Status.learned_from_patients(sites=seen))
    if unread := sum(not recording.seconds for recording in watched):
        warnings.append(Status.recordings_unread(unread=unread, count=len(watched)))
    if whole["hours"] < 24:
        warnings.append(Status.alarms_scaled_up(hours=whole["hours"]))
    lines = [f"  All: {_line(whole)}", *(f"    {name}: {_line(figures)}" for name, figures in people.items())]
    means = [f"{mean['sensitivity']:.0%} caught"] if shares else []
    means += [f"{mean['false_alarms_per_day']:.1f} false alarms a day"] if rates else []
    lines.append(f"  Mean over people: {', '.join(means) or 'not measurable'}")
    lines.append(
        f"  Counted by SzCORE's rules, over usable signal. The page would ring falsely {whole['false_rings']} times."
    )
    return {**whole, "by_person": people, "mean_by_person": mean, "warnings": warnings}, lines


def _watched(example: Example, model: Model) -> Watched:
    seizures = [(seizure.start, seizure.end) for seizure in example.seizures]
    try:
        (result,) = analyse(open_recording(example.path, example.rate), [model], skip_unfit=False)
    except (InputError, OSError) as error:
        log.warning("%s cannot be scored: %s", example.path, cause(error))
        return Watched(example.person, seizures, [], 0.0)
    events = [(event.start, event.end, event.raised or event.end) for event in result.analysis.detection.events]
    return Watched(example.person, seizures, events, result.analysis.tally.seconds_used)


def _line(found: EventFigures) -> str:
    delay = found["median_delay_seconds"]
    rate = found["false_alarms_per_day"]
    return (
        f"{found['caught']} of {found['seizures']} seizures caught"
        + ("" if delay is None else f", median delay {delay:.0f} s")
        + f"; {found['false_alarms']} false alarms in {found['hours']:.1f} h"
        + ("" if rate is None else f", {rate:.1f} a day")
    )
