"""The shape of results, as docs/reference.md gives it. The page, the store and the report all read these."""

from typing import Any, NotRequired, TypedDict

Json = dict[str, Any]  # anything else on its way to or from JSON


class Identity(TypedDict):
    name: str
    task: str
    sha256: str


class Edge(TypedDict):
    a: str
    b: str
    weight: float


class Span(TypedDict):
    start: float
    end: float


class Event(Span):
    confidence: float


class View(TypedDict):
    edges: list[Edge]
    nodes: dict[str, float]


class Attribution(View):
    method: str


class Epoch(Span, View):
    usable: bool
    problems: list[str]
    ignored: list[str]
    label: str | None
    probabilities: dict[str, float] | None


class Summary(View):
    verdict: str
    reason: str | None
    cause: NotRequired[str | None]  # exams of store format 1 have none
    probabilities: dict[str, float] | None
    threshold: float
    seconds_used: float
    attribution: Attribution | None
    events: list[Event]
    notice: str


class ModelResult(TypedDict):
    model: Identity
    summary: Summary
    warnings: list[str]
