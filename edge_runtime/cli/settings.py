"""The configuration file, with the command line's options over it."""

import argparse
from dataclasses import replace
from pathlib import Path

from edge_runtime.live.config import SYSTEM_CONFIG, Config, load_config


def add_settings(parser: argparse.ArgumentParser, default: object = None) -> None:
    parser.add_argument(
        "--config", type=Path, default=default, metavar="FILE", help=f"default: {SYSTEM_CONFIG}, if there"
    )
    parser.add_argument(
        "--data-dir", default=default, metavar="DIR", help="where exams are kept (default: ~/.local/share/edge-eeg)"
    )


def read_settings(args: argparse.Namespace) -> Config:
    config = load_config(args.config)
    return replace(config, data_dir=args.data_dir or config.data_dir)
