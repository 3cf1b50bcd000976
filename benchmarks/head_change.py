"""Is a headset that goes straight to another head noticed, and is one that only moves left alone?

Real EPOC recordings are spliced around 4 s of synthetic movement. The threshold was chosen on the first folder given.
"""

import argparse
from pathlib import Path

import numpy as np

from edge_runtime.arrays import Floats
from edge_runtime.datasets.discover import discover
from edge_runtime.live.service.monitor import Monitor
from edge_runtime.readers.formats import open_recording
from edge_runtime.signal.chunks import Chunk, Layout


def watch(layout: Layout, microvolts: Floats) -> tuple[int, float]:
    """How often the monitor asks, and its last distance."""
    monitor = Monitor(layout)
    second = round(layout.rate)
    asked = 0
    for first in range(0, microvolts.shape[1], 4 * second):
        part = microvolts[:, first : first + 4 * second]
        monitor.push(Chunk(first, part, np.zeros(part.shape, np.uint8)))
        asked += monitor.changed_heads
    return asked, monitor.head_change.distance


def spliced(before: Floats, after: Floats, second: int) -> Floats:
    noise = np.random.default_rng(0).standard_normal((len(before), 4 * second))
    movement = np.array([np.convolve(row, np.hanning(second // 4), "same") for row in noise]) * 80
    before, after = before[:, -30 * second :], after[:, : 20 * second]
    after = after - after.mean(axis=1, keepdims=True) + before.mean(axis=1, keepdims=True)
    after[:, : 4 * second] += movement
    return np.hstack([before, after])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    for folder in parser.parse_args().folders:
        same, other = [], []
        untouched = 0
        seconds = 0.0
        last = None
        for example in discover(folder):
            recording = open_recording(example.path, example.rate)
            layout = recording.layout
            microvolts = np.hstack([chunk.microvolts for chunk in recording.chunks()])
            second = round(layout.rate)
            middle = microvolts.shape[1] // 2
            untouched += watch(layout, microvolts)[0]
            seconds += microvolts.shape[1] / second
            before, after = microvolts[:, :middle], microvolts[:, middle:]
            same.append(watch(layout, spliced(before, after, second)))
            if last and last[0] == layout and last[1] != example.person:
                other.append(watch(layout, spliced(last[2], after, second)))
            last = layout, example.person, before
        print(f"{folder.name}: asked {untouched} times in {seconds / 3600:.1f} h as recorded")
        for name, results in (("the same head", same), ("another head", other)):
            distances = np.quantile([distance for _, distance in results], [0.05, 0.25, 0.5, 0.75, 0.95]).round(2)
            print(f"  {name}: asked in {sum(asked > 0 for asked, _ in results)} of {len(results)}; {distances}")


if __name__ == "__main__":
    main()
