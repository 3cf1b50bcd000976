"""A seizure model as users meet it: by event, by source, over thresholds, under stress and on sources it never saw."""

from collections.abc import Sequence
from dataclasses import replace

from joblib import Parallel, delayed

from edge_runtime.analysis.tasks import Task
from edge_runtime.datasets.example import CLINICAL, REST, SEMI_SYNTHETIC, Example
from edge_train.datasets.artifacts import ARTIFACTS
from edge_train.datasets.perturb import FILTERS_HZ, SEIZURE_STRESSES
from edge_train.datasets.splice import OWN, open_example
from edge_train.evaluation.gotman import gotman_events
from edge_train.evaluation.scoring import figures_by
from edge_train.evaluation.study import Fold, Study
from edge_train.fitting.calibration import THRESHOLDS, at_threshold
from edge_train.fitting.event_scoring import Figures, Found, by_kind, by_source, outcome, totals
from edge_train.fitting.predict import Prediction, predict
from edge_train.networks.checkpoint import Checkpoint
from edge_train.networks.recipe import Recipe

_SET_UPS = ("gain-x0.5", *FILTERS_HZ)
_ARTIFACT_RECORDINGS = 60


def detection_figures(study: Study, predictions: Sequence[Prediction]) -> Figures:
    events = Parallel(study.jobs)(delayed(_gotman)(prediction.item.example) for prediction in predictions)
    classical = [
        outcome(prediction, events=of_recording) for prediction, of_recording in zip(predictions, events, strict=True)
    ]
    return {
        "by_source": by_source(map(outcome, predictions)),
        "curve": _curve(predictions),
        "gotman": {"events": by_kind(classical), "by_source": by_source(classical)},
    }


def left_out_figures(study: Study, recipe: Recipe, sites: Sequence[str]) -> Figures:
    """Each source under a model, and a threshold, that owe nothing to it."""
    found = study.without_each_source(recipe, sites)
    predictions = [prediction for of_site in found.values() for prediction in of_site]
    hospitals = {example.site for example in study.examples if example.seizures}
    of_patients = [prediction for prediction in predictions if prediction.item.example.site in hospitals]
    return {
        "by_source": {site: by_kind(map(outcome, of_site)) for site, of_site in found.items()},
        "patients": figures_by(of_patients, lambda example: example.site),
        "curve": _curve(predictions),
    }


def stress_figures(study: Study, folds: Sequence[Fold]) -> Figures:
    """Gains and other filters on every real recording, and each synthetic artifact on a sample of the ordinary ones."""
    real = study.only(lambda example: not example.background)
    found = {name: by_kind(map(outcome, real.predictions(folds, name))) for name in _SET_UPS}
    if rest := [example for example in real.examples if example.kind == REST]:
        sample = replace(study, examples=rest[:: -(-len(rest) // _ARTIFACT_RECORDINGS)])
        found |= {name: by_kind(map(outcome, sample.predictions(folds, name))) for name in ARTIFACTS}
    return found


def read_through_figures(study: Study, folds: Sequence[Fold], clean: Sequence[Prediction]) -> Figures:
    """Of the semi-synthetic seizures that ring in clean signal: how many still do, and how many are cleared."""
    mixtures = [outcome(prediction) for prediction in clean if prediction.item.example.background]
    examples = [result.example for result in mixtures if result.caught and result.example.background_site != OWN]
    ringing = replace(study, examples=examples)
    found = {}
    for stress in SEIZURE_STRESSES if ringing.examples else ():
        outcomes = [outcome(prediction) for prediction in ringing.predictions(folds, stress)]
        found[stress] = {
            "seizures": len(outcomes),
            "ring": sum(result.caught > 0 for result in outcomes),
            "cleared": sum(result.verdict == Task.SEIZURE.verdicts[0] for result in outcomes),
        }
    return found


def outside_figures(checkpoint: Checkpoint, outside: Study) -> Figures:
    """Recordings that are only scored: for each site, those with seizures and those without."""
    outcomes = [
        outcome(predict(checkpoint.network, checkpoint.spec, item)) for item in outside.items(checkpoint.recipe)
    ]
    found = {}
    for site in sorted({example.site for example in outside.examples}):
        of_site = [result for result in outcomes if result.example.site == site]
        found[site or "unnamed"] = {
            "with_seizures": totals([result for result in of_site if result.example.seizures]),
            "without": totals([result for result in of_site if not result.example.seizures]),
        }
    return found


def _gotman(example: Example) -> list[Found]:
    return gotman_events(open_example(example))


def _curve(predictions: Sequence[Prediction]) -> list[Figures]:
    """Seizures caught against false alarms on ordinary EEG, with one threshold for all folds at each point."""
    points = []
    for threshold in THRESHOLDS[::3]:
        kinds = by_kind(
            outcome(prediction, at_threshold(prediction.spec.decision, threshold)) for prediction in predictions
        )
        points.append(
            {
                "threshold": round(threshold, 4),
                "caught": kinds.get(CLINICAL, {}).get("sensitivity"),
                "semi_synthetic_caught": kinds.get(SEMI_SYNTHETIC, {}).get("sensitivity"),
                "false_alarms_per_hour": (kinds.get(REST) or kinds.get(CLINICAL, {})).get("false_alarms_per_hour"),
            }
        )
    return points
