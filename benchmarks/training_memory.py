"""Peak memory of training EvoBrain on a BIDS folder, and on ten copies of it as different people."""

import argparse
import shutil
import tempfile
from pathlib import Path

from measuring import EDGE_EEG, measure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bids", type=Path)
    source = parser.parse_args().bids
    for copies in (1, 10):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            for subject in source.glob("sub-*"):
                for copy in range(copies):
                    shutil.copytree(subject, folder / "data" / f"{subject.name}x{copy}")
            options = ["--jobs", "1", "--set", "steps=50", "--cache", name + "/cache", "--out", name + "/out"]
            cost = measure([*EDGE_EEG, "train", folder / "data", *options])
            cached = sum(path.stat().st_size for path in folder.glob("cache/features/*"))
            print(f"{copies} x the data: {cost}, with {cached / 2**20:.0f} MiB of features on disk")


if __name__ == "__main__":
    main()
