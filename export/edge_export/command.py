"""The `export` command."""

import argparse
from pathlib import Path

from edge_export.export import export_model
from edge_runtime.arguments import Command
from edge_train.networks.checkpoint import load_checkpoint


def export(parser: argparse.ArgumentParser) -> Command:
    parser.epilog = "example:\n  edge-eeg export runs/gatv2.safetensors --out mine.onnx"
    parser.add_argument("checkpoint", type=Path)
    parser.add_argument("--out", type=Path, help="the ONNX file (default: beside the checkpoint)")

    def run(args: argparse.Namespace) -> int:
        path = args.out or args.checkpoint.with_suffix(".onnx")
        errors = export_model(load_checkpoint(args.checkpoint), path)
        print(f"Wrote {path} ({path.stat().st_size / 1000:.0f} kB).")
        print("Largest difference from the trained network:", ", ".join(f"{k} {v:.1e}" for k, v in errors.items()))
        return 0

    return run
