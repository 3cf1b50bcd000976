"""One live epoch, from samples to explanation, against the paper's stack; then int8 and fusion."""

import argparse
import logging
import os
import statistics
import tempfile
import time
from pathlib import Path

os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "ORT_DISABLE_TELEMETRY": "1"}

import numpy as np
import onnxruntime
from onnxruntime.quantization import quantize_dynamic
from paper_stack import Screener

import edge_runtime
from edge_export.export import export_model
from edge_runtime.analysis.model import BUNDLED, Model, load_model
from edge_runtime.analysis.pipeline import Analysis
from edge_runtime.analysis.results import analyse
from edge_runtime.analysis.timing import epoch_times
from edge_runtime.readers.formats import open_recording, recordings_in
from edge_runtime.signal import synthetic
from edge_runtime.signal.chunks import Chunk
from edge_train.networks.checkpoint import load_checkpoint

EPOCHS = 200
ROUNDS = 5


def against_stack(checkpoint: Path, folder: Path) -> None:
    export_model(load_checkpoint(checkpoint), folder / "model.onnx")
    model = load_model(folder / "model.onnx")
    stack = Screener(str(checkpoint))
    microvolts = synthetic.resting(4 * EPOCHS + 12)
    windows = [microvolts[:, first : first + 1024] for first in range(320, 512 * EPOCHS, 512)]
    baselines = {"the stack": stack.live_epoch, "the tuned stack": stack.tuned_live_epoch}
    ours: list[float] = []
    theirs: dict[str, list[float]] = {name: [] for name in baselines}
    for _ in range(ROUNDS):
        ours += epoch_times(model, EPOCHS)
        for name, baseline in baselines.items():
            for window in windows:
                began = time.perf_counter()
                baseline(window)
                theirs[name].append(time.perf_counter() - began)
    scored = Analysis(model, synthetic.LAYOUT).push(Chunk(0, microvolts, np.zeros(microvolts.shape, np.uint8)))
    found = np.concatenate([batch.probabilities[:, 1] for batch in scored])[1 : 1 + len(windows)]
    mine = 1000 * statistics.median(ours)
    print(f"{checkpoint.stem}: {mine:.3f} ms")
    for name, baseline in baselines.items():
        difference = np.abs(found - [baseline(window)[0]["probability"] for window in windows]).mean()
        other = 1000 * statistics.median(theirs[name])
        print(f"  {name}: {other:.3f} ms, {other / mine:.1f}x; probabilities differ by {difference:.3f} on average")


def variants(name: str, recordings: Path, folder: Path) -> None:
    source = Path(edge_runtime.__file__).parent / "models" / f"{name}.onnx"
    quantize_dynamic(source, folder / "int8.onnx")
    options = onnxruntime.SessionOptions()
    options.optimized_model_filepath = str(folder / "fused.onnx")
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_EXTENDED
    onnxruntime.InferenceSession(source, options)
    contents = {"bundled": source.read_bytes()} | {
        kind: (folder / f"{kind}.onnx").read_bytes() for kind in ("int8", "fused")
    }
    models = [Model(content) for content in contents.values()]
    results = [analyse(open_recording(path), models, skip_unfit=False) for path in recordings_in(recordings)]
    loading: dict[str, list[float]] = {kind: [] for kind in contents}
    scoring: dict[str, list[float]] = {kind: [] for kind in contents}
    for _ in range(4 * ROUNDS):
        for kind, content in contents.items():
            began = time.perf_counter()
            model = Model(content)
            loading[kind].append(time.perf_counter() - began)
            scoring[kind] += epoch_times(model, EPOCHS // 4)
    for index, (kind, content) in enumerate(contents.items()):
        flips = sum(result[index].summary["verdict"] != result[0].summary["verdict"] for result in results)
        pairs = [pair for result in results for pair in zip(result[0].batches, result[index].batches, strict=True)]
        worst = max(np.abs(a.probabilities - b.probabilities).max() for a, b in pairs)
        print(
            f"{name} {kind}: {1000 * statistics.median(scoring[kind]):.3f} ms an epoch, loads in "
            f"{1000 * statistics.median(loading[kind]):.0f} ms, {len(content) / 1000:.0f} kB; "
            f"epochs differ by {worst:.0e}, {flips} verdicts change"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoints", type=Path, nargs="+", help="of the presets gatv2-pooled or gatv2-paper")
    parser.add_argument("--variants", type=Path, metavar="DIR", help="recordings to try int8 and fused graphs on")
    args = parser.parse_args()
    logging.disable(logging.WARNING)  # the quantiser prints each tensor that it leaves alone
    with tempfile.TemporaryDirectory() as folder:
        for checkpoint in args.checkpoints:
            against_stack(checkpoint, Path(folder))
        for name in BUNDLED if args.variants else ():
            variants(name, args.variants, Path(folder))


if __name__ == "__main__":
    main()
