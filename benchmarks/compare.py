"""Every model on the same folds, with its size and cost: the tables of docs/comparison.md."""

import argparse
import os
import statistics
import tempfile
from pathlib import Path

os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

from edge_export import export_model
from edge_runtime.analysis.model import load_model
from edge_runtime.cli.doctor import epoch_times
from edge_train import choose_recipe, evaluate, open_study

_RODUIT = ["residual-gcn", "lstm-gcn", "lstm-gat", "resnet", "fcn", "cnn", "lstm"]
_ROWS = {
    "screening": ["gatv2", "gatv2 ica_components=10", "logistic", "forest", "gatv2-paper", "gcn", *_RODUIT, "ggn"],
    # The paper's EvoBrain needs a GPU at its own learning rate, so it gets a short schedule here.
    "seizure": [
        "evobrain",
        "evobrain node_features=snapshot_fft",
        "forest",
        "forest node_features=snapshot_fft,waveform",
        "logistic",
        "ggn",
        *_RODUIT,
        "evobrain-paper steps=300 learning_rate=0.003 anneal=true",
    ],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--rest", type=Path)
    args = parser.parse_args()
    study, first = open_study(args.data, rest=args.rest), None
    print("| Model | AUROC (95% interval) | Macro F1 | DeLong p | Controls' days | kB | ms an epoch |")
    for row in _ROWS[study.task]:
        name, *settings = row.split()
        recipe = choose_recipe(name, study.task, settings)
        result = evaluate(study, name, [recipe])
        first = first or result
        with tempfile.TemporaryDirectory() as folder:
            export_model(study.folds([recipe])[0].checkpoint, Path(folder, "model.onnx"))
            model = load_model(Path(folder, "model.onnx"))
        found, days = result.figures, result.figures["audit"]["control_days_auroc"]
        cells = [
            f"`{row}`",
            "{:.3f} ({:.2f}-{:.2f})".format(found["auroc"], *found["auroc_ci"]),
            f"{found['macro_f1']:.2f}",
            f"{result.against(first)['p']:.3f}" if result is not first and recipe.epoch_seconds == 5 else "",
            f"{days:.2f}" if days else "",
            f"{model.size / 1000:.0f}",
            f"{1000 * statistics.median(epoch_times(model, 200)):.1f}",
        ]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
