"""How soon an alarm reaches the page's route, while six phones ask for a long PDF and 32 HTTPS connections sit idle."""

import http.client
import json
import socket
import ssl
import subprocess
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path
from urllib.parse import urlsplit

from measuring import EDGE_EEG, ONE_THREAD, synthetic_edf
from service import send, service

from edge_runtime.live.lsl import confined_config, load_lsl
from edge_runtime.web.certificate import CERTIFICATE

_EXAM_SECONDS = 1200
_PHONES = 6
_IDLE = 32
_MARGIN_SECONDS = 1.5  # of signal after an epoch, which its filter needs


def store_long_exam(folder: Path, env: dict[str, str]) -> None:
    replay = [*EDGE_EEG, "replay", str(synthetic_edf(folder / "long.edf", _EXAM_SECONDS + 60)), "--speed", "40"]
    stream = [*EDGE_EEG, "stream", "--no-page", "--seconds", str(_EXAM_SECONDS), "--data-dir", str(folder / "exams")]
    with subprocess.Popen(replay, env=env, stderr=subprocess.DEVNULL) as sender:
        subprocess.run(stream, env=env, check=True, capture_output=True, timeout=_EXAM_SECONDS)
        sender.terminate()


def measure(port: int, trust: ssl.SSLContext, sent: dict[int, float]) -> None:
    done = threading.Event()
    answers = Counter[int]()

    def ask(path: str) -> http.client.HTTPResponse:
        connection = http.client.HTTPSConnection("127.0.0.1", port, timeout=60, context=trust)
        connection.request("GET", path)
        return connection.getresponse()

    def download() -> None:
        while not done.is_set():
            (response := ask("/exams/1/report.pdf")).read()
            answers[response.status] += 1

    while max(sent, default=0) < 128 * 38:
        time.sleep(0.1)
    idle = [
        trust.wrap_socket(socket.create_connection(("127.0.0.1", port)), server_hostname="127.0.0.1")
        for _ in range(_IDLE)
    ]
    phones = [threading.Thread(target=download) for _ in range(_PHONES)]
    for phone in phones:
        phone.start()
    slowest = 0.0
    deadline = time.monotonic() + 30
    alarms: list[dict[str, float]] = []
    while not alarms and time.monotonic() < deadline:
        time.sleep(0.05)
        began = time.monotonic()
        alarms = json.load(ask("/api/state"))["alarms"]
        slowest = max(slowest, time.monotonic() - began)
    arrived = time.monotonic()
    done.set()
    for phone in phones:
        phone.join()
    for connection in idle:
        connection.close()
    delay = arrived - sent[round(128 * (alarms[0]["end"] + _MARGIN_SECONDS))]
    print(
        f"From the deciding sample to the alarm: {delay:.2f} s. Slowest answer: {slowest:.2f} s. PDFs: {dict(answers)}"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        config = confined_config()
        (folder / "lsl.cfg").write_text(config)
        (folder / "config.toml").write_text("[page]\nhost_names = ['pi.local']\n")
        env = ONE_THREAD | {"LSLAPICFG": str(folder / "lsl.cfg")}
        store_long_exam(folder, env)
        with service(folder, env, "--config", str(folder / "config.toml")) as running:
            port = urlsplit(running.wait_for("https")["url"]).port or 0
            sent: dict[int, float] = {}
            threading.Thread(target=send, args=(load_lsl(config), 70, sent, (45, 65)), daemon=True).start()
            measure(port, ssl.create_default_context(cafile=folder / "exams" / CERTIFICATE), sent)


if __name__ == "__main__":
    main()
