import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.analysis.events import EventDetector
from edge_runtime.analysis.explanation import links, occlusion
from edge_runtime.analysis.model import Scores
from edge_runtime.analysis.spec import TASK_CLASSES, Decision, ModelSpec
from edge_runtime.analysis.verdict import Tally
from edge_runtime.signal.frontend import SignalSpec

RULES = Decision(threshold=0.8, end_threshold=0.5, min_event_seconds=9, merge_seconds=10)


def events(scores):
    detector = EventDetector(RULES)
    for index, score in enumerate(scores):
        if score is not None:
            detector.push(4 * index, 4 * index + 5, score)
    return [(event.start, event.end) for event in detector.events]


@pytest.mark.parametrize(
    ("scores", "expected"),
    [
        ([0.9, 0.1, 0.9, 0.1], []),
        ([0.7, 0.7, 0.7], []),
        ([0.1, 0.9, 0.6, 0.6, 0.4, 0.6], [(4, 17)]),
        ([0.9, 0.9, 0.1, 0.1, 0.9, 0.9], [(0, 25)]),
        ([0.9, 0.9, 0.1, 0.1, 0.1, 0.9, 0.9], [(0, 9), (20, 29)]),
        ([0.9, None, 0.6], [(0, 13)]),
        ([0.9, None, None, None, 0.6], []),
    ],
)
def test_events_start_end_and_merge(scores, expected):
    assert events(scores) == expected


@given(st.lists(st.floats(0, 1) | st.none(), max_size=40), st.integers(0, 40))
def test_later_signal_never_takes_an_event_back(scores, now):
    earlier, later = events(scores[:now]), events(scores)
    assert [start for start, _ in earlier] == [start for start, _ in later[: len(earlier)]]
    assert earlier[:-1] == later[: max(0, len(earlier) - 1)]


def tally(task, decision, scores, rejected=0):
    tally = Tally(ModelSpec("test", task, TASK_CLASSES[task], SignalSpec(), decision))
    scores = np.array(scores)
    tally.add(
        len(scores) + rejected,
        4.0 * np.arange(len(scores)),
        np.stack([1 - scores, scores], 1),
        np.zeros((len(scores), 5)),
    )
    return tally


def test_screening_calibrates_the_mean_log_odds():
    result = tally("screening", Decision(slope=0.5, intercept=np.log(2), threshold=0.9), [0.9] * 15)
    assert result.seconds_used == 61
    assert result.verdict().probabilities[1] == pytest.approx(6 / 7)
    assert result.verdict().name == "control-like"


def test_under_a_minute_is_inconclusive():
    assert tally("screening", Decision(), [0.99] * 14).verdict().name == "inconclusive"


def test_no_seizure_is_not_claimed_when_most_went_unread():
    assert tally("seizure", RULES, [0.1] * 20, rejected=20).verdict().name == "no-seizure-found"
    assert tally("seizure", RULES, [0.1] * 20, rejected=21).verdict().name == "inconclusive"


def test_occlusion_finds_the_link_that_a_model_uses():
    def score(nodes, edges, mask):
        probability = 1 / (1 + np.exp(-2 * mask[:, 1, 3]))
        return Scores(np.stack([1 - probability, probability], 1), mask, mask[:, 0])

    by_link, by_node = occlusion(score, np.zeros((4, 1)), np.zeros((4, 4, 1)), np.ones((4, 4)), 1)
    assert by_link == pytest.approx([2 * (pair == (1, 3)) for pair in zip(*links(4), strict=True)])
    assert by_node == pytest.approx([0, 2, 0, 2])
