"""The live service, confined to this machine: idle and real-time load, latency, reconnection, search and a soak."""

import argparse
import http.client
import json
import queue
import shutil
import subprocess
import tempfile
import threading
import time
import urllib.parse
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from measuring import EDGE_EEG, ONE_THREAD, measure, synthetic_edf
from playwright.sync_api import sync_playwright

from edge_runtime.analysis.model import BUNDLED, load_model
from edge_runtime.analysis.results import analyse
from edge_runtime.live.lsl import confined_config, load_lsl
from edge_runtime.readers.formats import open_recording
from edge_runtime.records.documents import new_identity
from edge_runtime.records.files import checksum, make_folder
from edge_runtime.records.opening import start_up
from edge_runtime.records.recording import StoredRecording
from edge_runtime.records.store import Store
from edge_runtime.signal import synthetic
from edge_runtime.signal.electrodes import EPOC

_PUSH_SAMPLES = 4  # 32 small pushes a second, as a headset's software makes


class Running:
    def __init__(self, process: subprocess.Popen[str]) -> None:
        self.process = process
        self.usage = psutil.Process(process.pid)
        self.lines: queue.Queue[dict[str, Any]] = queue.Queue()
        self.reader = threading.Thread(target=self._read, daemon=True)
        self.reader.start()

    def _read(self) -> None:
        for line in map(json.loads, self.process.stdout or ()):
            kept = ("type", "state", "url", "model", "end", "usable")
            self.lines.put({key: line.get(key) for key in kept} | {"received": time.monotonic()})

    def wait_for(self, state: str) -> dict[str, Any]:
        while (line := self.lines.get(timeout=120))["state"] != state:
            pass
        return line

    def epochs(self) -> list[dict[str, Any]]:
        return [line for line in list(self.lines.queue) if line["type"] == "epoch"]

    def load(self, seconds: float, url: str | None = None) -> str:
        """With `url`, while asking for the state as an open page does: twice a second, on one connection."""
        page = http.client.HTTPConnection(urllib.parse.urlsplit(url).netloc, timeout=5) if url else None
        before = sum(self.usage.cpu_times()[:2])
        began = time.monotonic()
        while time.monotonic() - began < seconds:
            time.sleep(0.5)
            if page:
                page.request("GET", "/api/state")
                json.load(page.getresponse())
        share = (sum(self.usage.cpu_times()[:2]) - before) / (time.monotonic() - began)
        return f"{share:.2%} of a core, {self.mebibytes():.0f} MiB"

    def mebibytes(self, field: str = "VmRSS") -> float:
        return int(Path(f"/proc/{self.process.pid}/status").read_text().split(field + ":")[1].split()[0]) / 1024


@contextmanager
def service(folder: Path, env: dict[str, str], *options: str) -> Iterator[Running]:
    command = [*EDGE_EEG, "stream", "--json", "--port", "0", "--data-dir", str(folder / "exams"), *options]
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        running = Running(process)
        try:
            yield running
        finally:
            process.terminate()
            running.reader.join()


def send(lsl: Any, seconds: int, sent: dict[int, float], seizure: tuple[int, int] | None = None) -> None:
    """In real time. `sent` gets the moment at which each count of samples had been pushed."""
    info = lsl.StreamInfo("synthetic", "EEG", len(EPOC), 128, "float32", "benchmark")
    info.set_channel_labels(list(EPOC))
    outlet = lsl.StreamOutlet(info)
    microvolts = synthetic.resting(seconds)
    samples = (synthetic.with_spike_waves(microvolts, *seizure) if seizure else microvolts).T
    outlet.wait_for_consumers(30)
    began = time.monotonic()
    for end in range(_PUSH_SAMPLES, len(samples) + 1, _PUSH_SAMPLES):
        time.sleep(max(0, began + end / 128 - time.monotonic()))
        sent[end] = time.monotonic()
        outlet.push_chunk(
            samples[end - _PUSH_SAMPLES : end], (began + np.arange(end - _PUSH_SAMPLES, end) / 128).tolist()
        )


def real_time(running: Running, lsl: Any, seconds: int) -> None:
    url = running.wait_for("page")["url"]
    running.wait_for("waiting")
    print("No stream:", running.load(20))
    sent: dict[int, float] = {}
    sender = threading.Thread(target=send, args=(lsl, seconds + 10, sent))
    sender.start()
    running.wait_for("connected")
    print("Real time, both models, page open:", running.load(seconds, url))
    sender.join()
    needed = [(line["received"], round((line["end"] + 1.5) * 128)) for line in running.epochs()]
    delays = [1000 * (received - sent[count]) for received, count in needed if count in sent]
    median, late = np.quantile(delays, [0.5, 0.99])
    print(f"Latency of {len(delays)} results: median {median:.0f} ms, 99th percentile {late:.0f} ms")
    urllib.request.urlopen(url + "exams/1/report.html", timeout=60).read()
    print(f"Peak memory, a report included: {running.mebibytes('VmHWM'):.0f} MiB")
    returns = []
    for pause in (0, 1, 2, 6):
        running.wait_for("lost")
        time.sleep(pause)
        began = time.monotonic()
        send(lsl, 2, {})
        returns.append(running.wait_for("connected")["received"] - began)
    print(f"Reconnection after {len(returns)} restarts: at most {max(returns):.1f} s")


def soak(running: Running, path: Path, env: dict[str, str], hours: int, speed: int) -> None:
    memory = []
    deadline = time.monotonic() + 3 * hours * 3600 / speed + 60
    with subprocess.Popen(
        [*EDGE_EEG, "replay", path, "--speed", str(speed)], env=env, stderr=subprocess.DEVNULL
    ) as replay:
        while replay.poll() is None and time.monotonic() < deadline:
            time.sleep(2)
            memory.append(running.mebibytes())
        replay.terminate()
    while list(path.parent.glob("exams/**/*.journal")) and time.monotonic() < deadline + 120:
        time.sleep(1)
    expected = 2 * ((hours * 3600 - 5) // 4 + 1)  # two models, each with an epoch of 5 s every 4 s
    epochs = running.epochs()
    usable = sum(epoch["usable"] for epoch in epochs)
    print(f"{hours} h at {speed}x: {len(epochs)} of {expected} epochs, {usable} usable")
    print("MiB after each quarter:", *(f"{memory[len(memory) * part // 4 - 1]:.0f}" for part in range(1, 5)))
    print(f"Peak, the writing of the EDF included: {running.mebibytes('VmHWM'):.0f} MiB")


def store_exams(folder: Path, count: int) -> None:
    """Diagnosed visits with the results of one synthetic exam."""
    signal = synthetic_edf(folder / "exam.edf", 300)
    models = [load_model(name) for name in BUNDLED]
    results = [result.findings() for result in analyse(open_recording(signal), models, skip_unfit=False)]
    start = signal.read_bytes()[:8192]
    make_folder(folder / "exams")
    store = Store(folder / "exams")
    start_up(store)  # or the service would take it for an older release's, and convert it
    for exam in range(1, count + 1):
        # Each has a signal file of its own, cut short so that the benchmark fits any disk.
        record = StoredRecording(exam, f"code-{exam:06d}", "2026-01-01T09:00:00+00:00", "completed", 300, results)
        path = store.file(record := replace(record, uid=new_identity()), ".edf")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(start + str(exam).encode())
        details = {"diagnosis": ("epilepsy", "not-epilepsy")[exam % 2]}
        store.save(replace(record, checksums={".edf": checksum(path)}), details)


def result_card(running: Running, url: str, folder: Path, env: dict[str, str]) -> None:
    """From the exam's last screened epoch."""
    replay = [*EDGE_EEG, "replay", str(synthetic_edf(folder / "long.edf", 3600)), "--speed", "20"]
    with sync_playwright() as playwright, subprocess.Popen(replay, env=env, stderr=subprocess.DEVNULL) as sender:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(url)
        waits = []
        for number in range(5):
            page.fill("#subject", code := f"timed-{number}")
            page.click("#open-visit")
            page.wait_for_selector("#start:visible, #same:visible")
            if page.is_visible("#same"):  # the headset never left the last visit's person
                page.click("#same")
            page.click("#start")
            page.wait_for_function(f"() => document.querySelector('#result').innerText.includes('{code}')")
            screened = [line for line in running.epochs() if line["model"] == "screening"]
            waits.append(time.monotonic() - screened[-1]["received"])
            page.click("#finish")
        sender.terminate()
    print(f"From the exam's end to its result card: median {np.median(waits):.2f} s, most {max(waits):.2f} s")


def search(url: str) -> None:
    for text in ("", "code-000001", "nobody"):
        times = []
        for _ in range(20):
            began = time.perf_counter()
            found = json.load(urllib.request.urlopen(f"{url}api/exams?search={text}", timeout=60))["exams"]
            times.append(1000 * (time.perf_counter() - began))
        print(f"Search for '{text}': {len(found)} listed, median {np.median(times):.0f} ms, most {max(times):.0f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=240, help="of the real-time run")
    parser.add_argument("--soak", type=int, metavar="HOURS", help="replay this long, up to 24, in place of that run")
    parser.add_argument("--speed", type=int, default=150, help="of the soak, times real time")
    parser.add_argument("--exams", type=int, default=0, help="work with this many stored visits, in place of that run")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        config = confined_config()
        (folder / "lsl.cfg").write_text(config)
        env = ONE_THREAD | {"LSLAPICFG": str(folder / "lsl.cfg")}
        if args.exams:
            store_exams(folder, args.exams)
        with service(folder, env) as running:
            if args.exams:
                search(url := running.wait_for("page")["url"])
                result_card(running, url, folder, env)
                print(f"Memory: {running.mebibytes():.0f} MiB")
                backup = [*EDGE_EEG, "exams", "backup", "--plain", f"{folder}/stick", "--data-dir", f"{folder}/exams"]
                subprocess.run(backup, check=True, capture_output=True)
                print("A backup with nothing new:", measure(backup))
                print("validate:", measure([*EDGE_EEG, "validate", "--data-dir", folder / "exams"]))
            elif args.soak:
                soak(running, synthetic_edf(folder / "day.edf", args.soak * 3600), env, args.soak, args.speed)
            else:
                real_time(running, load_lsl(config), args.seconds)


if __name__ == "__main__":
    main()
