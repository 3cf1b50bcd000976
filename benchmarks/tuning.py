"""What fine-tuning on a clinic's ordinary EEG does to false alarms there, and to other people's seizures.

The parent is trained as the bundled model is, but without the children, and without one patient in three. It is then
tuned on some of the children, and tested on the other children and on those patients.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

import edge_train
from edge_runtime.datasets.example import CLINICAL
from edge_train.datasets.folds import held_out_units
from edge_train.fitting.event_scoring import outcome, totals
from edge_train.fitting.parent import load_parent
from edge_train.fitting.predict import predict

_TUNED_ON = (10, 20, 40)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds seizures, ordinary, other-labs, adults and guinea-bissau")
    parser.add_argument("--parent", type=Path, default=Path("runs/parent.safetensors"), help="trained if it is absent")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    folders = [args.data / name for name in ("seizures", "ordinary", "other-labs", "adults")]
    study = edge_train.open_study(folders, "seizure", rest=args.data / "guinea-bissau", jobs=args.jobs)
    held_out = held_out_units(study.examples, "kfold", 3, 0)[0]
    if not args.parent.exists():
        others = study.only(lambda e: e.unit not in held_out and "children" not in (e.site, e.background_site))
        recipe = edge_train.choose_recipe("evobrain", "seizure")
        edge_train.save_checkpoint(edge_train.train(others, "parent", recipe), args.parent)
    parent = load_parent(args.parent)
    study = replace(study, parent=parent)
    recipe = study.tuning_recipe()

    children = [replace(e, group="") for e in study.examples if e.site == "children" and not e.background]
    children = [children[index] for index in np.random.default_rng(0).permutation(len(children))]
    patients = study.only(lambda e: e.unit in held_out and bool(e.seizures) and e.background_site != "children")
    tests = {
        "other children": replace(study, examples=children[max(_TUNED_ON) :]).items(recipe),
        "clips": patients.only(lambda e: e.kind == CLINICAL).items(recipe),
        "with a lead-in": patients.only(lambda e: bool(e.background)).items(recipe),
    }
    for count in (0, *_TUNED_ON):
        model = replace(study, examples=children[:count]).train(recipe) if count else parent.checkpoint
        print(f"Tuned on {count}; share of the change kept: {model.spec.card.get('share_of_change', 0)}")
        for name, items in tests.items():
            found = totals([outcome(predict(model.network, model.spec, item)) for item in items])
            print(
                f"  {name}: {found['people']} people; {found['caught']} of {found['seizures']} ring, "
                f"{found['caught_or_suspected']} ring or are suspects; {found['false_alarms']} false alarms in "
                f"{found['background_hours']:.2f} h; {found['inconclusive_recordings']} inconclusive",
                flush=True,
            )


if __name__ == "__main__":
    main()
