"""The figures of docs/findings.md, and the volunteers' ranges that ship with the measurements."""

import argparse
import csv
import json
from collections import defaultdict
from pathlib import Path

import numpy as np
from discharges import cuts, marked, samples, textbook
from joblib import Parallel, delayed
from scipy.signal import resample_poly

from edge_runtime.datasets.discover import discover
from edge_runtime.datasets.example import Example
from edge_runtime.findings.measure import Findings, measure
from edge_runtime.findings.regions import RANGES, REGIONS
from edge_runtime.readers.formats import open_recording
from edge_runtime.readers.recording import CLOSED, OPEN, Annotation, array_recording

_GROUP = "adult volunteers without known epilepsy, awake, from three labs: 39 on the EPOC and 24 on 10-20 caps"


def _marks(example: Example, orders: dict[str, str]) -> list[Annotation]:
    if example.site == "fusion":
        return [Annotation(0, 0, "", OPEN), Annotation(120, 0, "", CLOSED)]
    if example.site == "guinea-bissau":
        first, second = (CLOSED, OPEN) if orders[example.person.split("-")[-1]].startswith("closed") else (OPEN, CLOSED)
        return [Annotation(0, 0, "", first), Annotation(180, 0, "", second)]
    return []


def _measured(example: Example, marks: list[Annotation]) -> Findings:
    return measure(open_recording(example.path), marks)


def _is_slow(example: Example, slowed: bool) -> bool:
    """With no eye marks, as recorded or slowed by a third."""
    signal, layout = samples(example.path)
    if slowed:
        signal = resample_poly(np.nan_to_num(signal, nan=4200), 3, 2, axis=1, padtype="line")
    return any(flag["kind"] == "slow-rhythm" for flag in measure(array_recording(signal, layout))["flags"])


def _ranges(found: list[tuple[Example, Findings]]) -> dict[str, object]:
    ranges = {}
    for region in REGIONS:
        values: dict[str, dict[str, list[float]]] = {"slowing": defaultdict(list), "asymmetry": defaultdict(list)}
        for example, findings in found:
            for key, value in findings["regions"][region].items():
                if isinstance(value, float):
                    values[key.partition("_")[0]][example.person].append(value)
        slowing, asymmetry = ([np.mean(values) for values in people.values()] for people in values.values())
        most = round(float(np.quantile(np.abs(asymmetry), 0.9)), 2)
        ranges[region] = {"slowing": np.quantile(slowing, [0.05, 0.95]).round(2).tolist(), "asymmetry": [-most, most]}
    return {"group": _GROUP, "people": len({example.person for example, _ in found}), "ranges": ranges}


def _print_added_discharges(examples: list[Example]) -> None:
    backgrounds = [e.path for e in examples if e.site in ("guinea-bissau", "fusion") and e.label != 1]
    clips = [cuts(e.path, 6) for e in examples if e.site == "mgh" and (e.seizures or "pd" in e.person)]
    drawn = [[textbook(1000 + 6 * row + index) for index in range(6)] for row in range(40)]
    for name, sets in (("real", clips * 4), ("synthetic", drawn)):
        for microvolts in (60, 100, 160, 250):
            work = (
                delayed(marked)(backgrounds[7 * n % len(backgrounds)], discharge, microvolts)
                for n, discharge in enumerate(sets)
            )
            found = np.ravel(Parallel(-1)(work))
            print(f"{name} discharges of {microvolts} µV: {found.sum()} of {len(found)} marked")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds guinea-bissau, other-labs, ordinary and intensive-care")
    parser.add_argument("--write-ranges", action="store_true")
    args = parser.parse_args()
    with (args.data / "guinea-bissau/metadata_guineabissau.csv").open() as file:
        orders = {row["subject.id"]: row["Eyes.condition"] for row in csv.DictReader(file)}
    examples = [
        e for name in ("guinea-bissau", "other-labs", "ordinary", "intensive-care") for e in discover(args.data / name)
    ]
    found = list(zip(examples, Parallel(-1)(delayed(_measured)(e, _marks(e, orders)) for e in examples), strict=True))
    groups = defaultdict(list)
    people: dict[str, dict[str, bool]] = defaultdict(lambda: defaultdict(bool))
    for example, findings in found:
        name = f"{example.site} patients" if example.label == 1 else example.site
        if example.site == "mgh":
            name += " periodic discharges" if "pd" in example.person else " seizures" if example.seizures else " others"
        groups[name].append(findings)
        people[name][example.person] |= any(flag["start"] is None for flag in findings["flags"])
    for name, group in groups.items():
        peaks, falls = (
            [v for result in group if (v := result.get(key)) is not None]
            for key in ("posterior_rhythm_hz", "reactivity")
        )
        print(
            f"{name}: {len(group)} files, {sum(result['seconds_used'] for result in group) / 3600:.2f} h; "
            f"{sum(len(result['bursts']) for result in group)} bursts "
            f"in {sum(bool(result['bursts']) for result in group)} files; "
            f"a rhythm in {len(peaks)}, median {np.median(peaks or [0]):.1f} Hz; "
            f"it falls in {np.sum(np.array(falls) > 0)} of {len(falls)}; "
            f"transients in {sum(bool(result['transients']) for result in group)}, "
            f"periodic runs in {sum(bool(result['periodic']) for result in group)}, "
            f"either in {sum(bool(result['transients'] or result['periodic']) for result in group)}; "
            f"a flag on the rhythm for {sum(people[name].values())} of {len(people[name])} people"
        )
    _print_added_discharges(examples)
    for site in ("guinea-bissau", "students"):
        controls = [example for example in examples if example.site == site and example.label != 1]
        for slowed in (False, True):
            flagged = sum(Parallel(-1)(delayed(_is_slow)(example, slowed) for example in controls))
            print(f"{site}, {'slowed by a third' if slowed else 'as recorded'}: {flagged} of {len(controls)} are slow")
    ranges = _ranges([row for row in found if row[0].site in ("queretaro", "fusion", "students")])
    print(ranges)
    if args.write_ranges:
        RANGES.write_text(json.dumps(ranges) + "\n")


if __name__ == "__main__":
    main()
