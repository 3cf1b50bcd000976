"""From each recording's probability to figures by person."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from edge_runtime.messages.message import Message
from edge_runtime.messages.notes import Note
from edge_runtime.validation.metrics import auroc, auroc_interval, wilson_interval

MIN_PEOPLE = 10  # with a verdict, in each group
_SAME_DAY_PAIRS = 5
_SAME_DAY_AGREEMENT = 0.4  # beyond chance, as Cohen's kappa is
_DATE_AUROC = 0.9


@dataclass(frozen=True)
class Screened:
    """One recording of a person whose diagnosis is known."""

    person: str
    label: int  # 1 for epilepsy
    probability: float | None  # None where it is inconclusive
    threshold: float
    site: str = ""
    day: str = ""
    uncertain: bool = False  # it was shown as "Uncertain"


class Shown(TypedDict):
    """How many people got each result, as the nurse saw it."""

    epilepsy_like: int
    uncertain: int
    control_like: int
    no_result: int


class Figures(TypedDict):
    subjects: int
    inconclusive: int
    auroc: float | None
    auroc_ci: list[float] | None
    sensitivity: float | None
    sensitivity_ci: list[float]
    specificity: float | None
    specificity_ci: list[float]
    confusion: list[list[int]]  # rows: control, epilepsy. Columns: control-like, epilepsy-like
    # All of the above count an uncertain result by the way that it leans. These do not.
    counts: dict[str, Shown]  # for "epilepsy" and "control"
    firm_sensitivity: float | None  # of the people with epilepsy and a result, those firmly epilepsy-like
    firm_sensitivity_ci: list[float]
    firm_specificity: float | None
    firm_specificity_ci: list[float]


class Validation(Figures):
    prevalence: float | None
    ppv: float | None
    ppv_ci: list[float] | None
    npv: float | None
    npv_ci: list[float] | None
    enough: bool
    confounded: bool
    warnings: list[Message]
    by_site: dict[str, Figures]


def by_person(recordings: Sequence[Screened]) -> list[tuple[str, int, float, int]]:
    """Person, label, probability and decision. Several conclusive recordings count once, as their mean."""
    conclusive = defaultdict(list)
    for recording in recordings:
        if recording.probability is not None:
            conclusive[recording.person, recording.label, recording.threshold].append(recording.probability)
    means = {key: float(np.mean(found)) for key, found in conclusive.items()}
    return [(person, label, mean, int(mean >= threshold)) for (person, label, threshold), mean in means.items()]


def person_figures(recordings: Sequence[Screened]) -> Figures:
    rows = by_person(recordings)
    everyone = len({recording.person for recording in recordings})
    counts = Counter((label, decision) for _, label, _, decision in rows)
    controls, patients = ([counts[label, 0], counts[label, 1]] for label in (0, 1))
    people, labels, scores = (np.array([row[column] for row in rows]) for column in range(3))
    both = bool(sum(controls) and sum(patients))
    shown = {"epilepsy": _shown(recordings, 1), "control": _shown(recordings, 0)}
    found = shown["epilepsy"]["epilepsy_like"]
    cleared = shown["control"]["control_like"]
    return Figures(
        subjects=everyone,
        inconclusive=everyone - len(set(people)),
        auroc=auroc(labels, scores) if both else None,
        auroc_ci=auroc_interval(labels, scores, people) if both else None,
        sensitivity=_share(patients[1], sum(patients)),
        sensitivity_ci=wilson_interval(patients[1], sum(patients)),
        specificity=_share(controls[0], sum(controls)),
        specificity_ci=wilson_interval(controls[0], sum(controls)),
        confusion=[controls, patients],
        counts=shown,
        firm_sensitivity=_share(found, sum(patients)),
        firm_sensitivity_ci=wilson_interval(found, sum(patients)),
        firm_specificity=_share(cleared, sum(controls)),
        firm_specificity_ci=wilson_interval(cleared, sum(controls)),
    )


def _shown(recordings: Sequence[Screened], label: int) -> Shown:
    """A person with several results counts once: by the firm ones if they agree, and otherwise as uncertain."""
    people = defaultdict(list)
    for recording in recordings:
        if recording.label == label:
            people[recording.person].append(recording)
    counts = Shown(epilepsy_like=0, uncertain=0, control_like=0, no_result=0)
    for results in people.values():
        leanings = [(r.probability >= r.threshold, r.uncertain) for r in results if r.probability is not None]
        firm = {resembles for resembles, uncertain in leanings if not uncertain}
        if not leanings:
            counts["no_result"] += 1
        elif len(firm) != 1:
            counts["uncertain"] += 1
        elif firm == {True}:
            counts["epilepsy_like"] += 1
        else:
            counts["control_like"] += 1
    return counts


def validation(recordings: Sequence[Screened], prevalence: float | None = None) -> Validation:
    """Predictive values hold at `prevalence`, or else at that among the people with a verdict."""
    figures = person_figures(recordings)
    (true_negatives, false_positives), (false_negatives, true_positives) = figures["confusion"]
    controls, patients = map(sum, figures["confusion"])
    observed = _share(patients, patients + controls)
    factor = 1.0  # by which another prevalence multiplies the odds of epilepsy, whichever the verdict
    ppv = ppv_ci = npv = npv_ci = None
    if patients and controls:
        if prevalence is not None:
            factor = prevalence / (1 - prevalence) * controls / patients
        ppv, ppv_ci = _predictive(true_positives, false_positives, factor)
        npv, npv_ci = _predictive(true_negatives, false_negatives, 1 / factor)
    enough = min(controls, patients) >= MIN_PEOPLE
    confounded = _day_tells_diagnosis(recordings)
    warnings = []
    if not enough:
        warnings.append(Note.too_few_people(patients=patients, controls=controls, needed=MIN_PEOPLE))
    if confounded:
        warnings.append(Note.day_confounded())
    sites = sorted({recording.site for recording in recordings} - {""})
    return Validation(
        **figures,
        prevalence=observed if factor == 1 else prevalence,
        ppv=ppv,
        ppv_ci=ppv_ci,
        npv=npv,
        npv_ci=npv_ci,
        enough=enough,
        confounded=confounded,
        warnings=warnings,
        by_site={
            site: person_figures([recording for recording in recordings if recording.site == site]) for site in sites
        },
    )


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def _predictive(right: int, wrong: int, factor: float) -> tuple[float | None, list[float] | None]:
    if not right + wrong:
        return None, None
    value, *interval = (
        p * factor / (p * factor + 1 - p) for p in (right / (right + wrong), *wilson_interval(right, right + wrong))
    )
    return value, interval


def _day_tells_diagnosis(recordings: Sequence[Screened]) -> bool:
    """Whether people of one day share a diagnosis, or one group was recorded before the other."""
    people = {recording.person: recording for recording in recordings if recording.day}.values()
    labels = np.array([person.label for person in people])
    if min(labels.sum(), len(labels) - labels.sum()) < 2:
        return False

    def pairs(keys: Sequence[object]) -> int:
        return sum(count * (count - 1) // 2 for count in Counter(keys).values())

    same_day = pairs([person.day for person in people])
    agreeing = pairs([(person.day, person.label) for person in people])
    chance = pairs(labels.tolist()) / pairs([0] * len(labels))
    if same_day >= _SAME_DAY_PAIRS and (agreeing / same_day - chance) / (1 - chance) >= _SAME_DAY_AGREEMENT:
        return True
    order = np.unique([person.day for person in people], return_inverse=True)[1].astype(float)
    return len(labels) >= MIN_PEOPLE and abs(auroc(labels, order) - 0.5) >= _DATE_AUROC - 0.5
