"""Turn window scores into events, using only the past."""

from collections.abc import Sequence
from dataclasses import dataclass

from edge_runtime.analysis.baseline import Baseline
from edge_runtime.analysis.spec import Decision
from edge_runtime.arrays import Floats

_BRIDGED_SECONDS = 10.0  # a run survives this much unscored signal, as when a convulsion saturates it


@dataclass
class Event:
    start: float
    end: float
    total: float  # of its windows' scores
    windows: int
    seconds: float  # scored
    raised: float | None = None  # when it became long enough to count

    @property
    def confidence(self) -> float:
        return self.total / self.windows

    def extend(self, later: "Event") -> None:
        self.seconds += later.seconds - max(0.0, self.end - later.start)
        self.end = later.end
        self.total += later.total
        self.windows += later.windows


class EventDetector:
    """A run starts at `threshold`, lasts while scores reach `end_threshold`, and becomes an event
    at `min_event_seconds`. An event within `merge_seconds` of the last one joins it.

    With `min_change`, a run also needs a change from the baseline of the `nodes`, or else `strict_threshold`.
    """

    def __init__(self, decision: Decision, nodes: Sequence[str] = ()) -> None:
        self._baseline = Baseline(nodes) if decision.min_change else None
        self._decision = decision
        self._run: Event | None = None
        self.events: list[Event] = []  # only the last one can still grow

    def push(self, start: float, end: float, score: float, bands: Floats | None = None) -> None:
        rules, run = self._decision, self._run
        window = Event(start, end, score, 1, end - start)
        if self._baseline:
            self._baseline.hear(start, end)
        if run and score >= rules.end_threshold and start - run.end <= _BRIDGED_SECONDS:
            run.extend(window)
        else:
            run = window if score >= rules.threshold and self._is_new(start, score, bands) else None
        if self._baseline and bands is not None and not run and score < rules.threshold:
            self._baseline.keep(end, bands)
        if run and run.raised is None and run.seconds >= rules.min_event_seconds - 1e-6:
            run.raised = end
            if self.events and run.start - self.events[-1].end <= rules.merge_seconds:
                self.events[-1].extend(run)
                run = self.events[-1]
            else:
                self.events.append(run)
        self._run = run

    def _is_new(self, start: float, score: float, bands: Floats | None) -> bool:
        change = None if self._baseline is None or bands is None else self._baseline.change(start, bands)
        return score >= self._decision.strict_threshold if change is None else change >= self._decision.min_change
