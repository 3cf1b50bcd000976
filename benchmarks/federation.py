"""Simulated sites: one site's people dealt into several, each a process on this machine, with real Flower programs.

By default it compares each site alone, the federation and the pooled data on the same folds. With --scale it times
one round for each number of sites; there people are reused, so it says nothing of accuracy.
"""

import argparse
import csv
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import edge_train
from edge_runtime.datasets.example import Example
from edge_train.datasets.folds import held_out_units
from edge_train.evaluation.scoring import figures
from edge_train.evaluation.study import Study
from edge_train.federation.flower.programs import free_port
from edge_train.fitting.predict import Prediction

_FOLDS = 5
_SITES = 3
_SMALL_SITE = 8
_FEDERATE = [sys.executable, "-m", "edge_runtime", "federate"]
_RECIPE = edge_train.choose_recipe("gatv2", "screening")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the Guinea-Bissau folder")
    parser.add_argument("--scale", type=int, nargs="+", metavar="SITES")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        study = edge_train.open_study(args.data, cache=Path(name, "cache"))
        if args.scale:
            for count in args.scale:
                scale(study, count, Path(name, f"scale-{count}"))
        else:
            compare(study, Path(name))


def compare(study: Study, folder: Path) -> None:
    shares = held_out_units(study.examples, "kfold", _SITES, 0)
    sites = [
        _as_site([e for e in study.examples if e.unit in units], folder / f"site-{n}") for n, units in enumerate(shares)
    ]
    studies = [edge_train.open_study(site, cache=study.cache) for site in sites]
    start = time.monotonic()
    usable = [[item.example for item in site.training_items(_RECIPE) if len(item.labels)] for site in studies]
    print(f"Features, which every way needs once: {time.monotonic() - start:.0f} s")
    folds = [held_out_units(examples, "kfold", _FOLDS, 0) for examples in usable]  # as Site deals them

    lines = _federate(sites, folder, study.cache)
    card = edge_train.load_checkpoint(folder / "run/model.safetensors").spec.card["evaluation"]
    by_site = ", ".join(f"{site['auroc']:.3f}" for site in card["by_site"].values())
    seconds, traffic = lines[-1]
    print(f"Federation: AUROC {card['auroc']:.3f}; by site {by_site}; {_rates(card)}; {seconds:.0f} s. {traffic}")

    start = time.monotonic()
    everyone = replace(study, examples=[example for site in studies for example in site.examples])
    pooled = _held_out(everyone, [set().union(*parts) for parts in zip(*folds, strict=True)])
    seconds = time.monotonic() - start
    _report("Pooled", [[p for p in pooled if p.item.example in site.examples] for site in studies], seconds)
    start = time.monotonic()
    alone = [_held_out(site, held_out) for site, held_out in zip(studies, folds, strict=True)]
    _report("Each site alone", alone, time.monotonic() - start)


def scale(study: Study, count: int, folder: Path) -> None:
    by_class = [[example for example in study.examples if example.label == label] for label in (0, 1)]
    people = [example for examples in by_class for example in examples[: _SMALL_SITE // 2]]
    small = _as_site(people, folder.parent / "small")
    edge_train.open_study(small, cache=study.cache).training_items(_RECIPE)  # so that no site has features to make
    lines = _federate([small] * count, folder, study.cache, "--rounds", "1", "--set", "steps=1")
    ends = {line.partition(":")[0]: seconds for seconds, line in lines}
    print(
        f"{count} sites: a round of one step takes {ends['round-1'] - ends['scalers']:.0f} s. {lines[-1][1]}",
        flush=True,
    )


def _as_site(examples: Sequence[Example], folder: Path) -> Path:
    if not folder.exists():
        folder.mkdir()
        with (folder / "manifest.csv").open("w", newline="") as file:
            table = csv.writer(file)
            table.writerow(["file", "person", "label", "day", "rate"])
            for example in examples:
                (folder / example.path.name).symlink_to(example.path.resolve())
                label = "epilepsy" if example.label else "control"
                table.writerow([example.path.name, example.person, label, example.day, example.rate or ""])
    return folder


def _federate(sites: Sequence[Path], folder: Path, cache: Path, *options: str) -> list[tuple[float, str]]:
    """What the coordinator printed, and when."""
    names = [f"simulated-{n + 1}" for n in range(len(sites))]
    run = folder / "run"
    start = time.monotonic()
    command = [
        *_FEDERATE,
        "serve",
        str(run),
        "--invite",
        ",".join(names),
        "--address",
        f"127.0.0.1:{free_port()}",
        *options,
    ]
    lines = []
    joined = list[subprocess.Popen[bytes]]()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as coordinator:
        for line in coordinator.stdout or ():
            lines.append((time.monotonic() - start, line.strip()))
            for name, site in zip(names, sites, strict=True) if line.startswith("Serving") else ():
                command = [*_FEDERATE, "join", str(site), "--invitation", f"{run}/{name}.invitation", "--yes"]
                command += ["--cache", str(cache), "--jobs", "1", "--out", f"{folder}/{name}.safetensors"]
                joined.append(subprocess.Popen(command, stdout=subprocess.DEVNULL))
    if coordinator.returncode or any(process.wait() for process in joined):
        sys.exit("The federation failed.")
    return lines


def _held_out(study: Study, folds: Sequence[set[str]]) -> list[Prediction]:
    """It also fits everyone, as the federation does."""
    return study.predictions(study.folds_without([*folds, set()], [_RECIPE]))


def _report(title: str, by_site: Sequence[Sequence[Prediction]], seconds: float) -> None:
    overall = figures([prediction for site in by_site for prediction in site])
    each = ", ".join(f"{figures(site)['auroc']:.3f}" for site in by_site)
    print(f"{title}: AUROC {overall['auroc']:.3f}; by site {each}; {_rates(overall)}; {seconds:.0f} s", flush=True)


def _rates(found: dict[str, float]) -> str:
    return f"sensitivity {found['sensitivity']:.2f}, specificity {found['specificity']:.2f}"


if __name__ == "__main__":
    main()
