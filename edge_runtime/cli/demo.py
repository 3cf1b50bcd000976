"""The `demo` command."""

import argparse
import logging
import socket
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

from edge_runtime.analysis.model import BUNDLED, Model, load_model
from edge_runtime.analysis.results import analyse
from edge_runtime.analysis.summary import identity_of
from edge_runtime.arguments import Command, positive
from edge_runtime.cli.live_output import Console, serve
from edge_runtime.errors import InputError
from edge_runtime.live.config import Config, PageConfig
from edge_runtime.live.lsl import confined_config, load_lsl
from edge_runtime.live.service.loop import Service
from edge_runtime.live.stream.feed import Searching
from edge_runtime.live.stream.replay import Player
from edge_runtime.readers.recording import Recording, array_recording
from edge_runtime.records.edf_writer import write_edf
from edge_runtime.signal import synthetic

_SECONDS = 150
_PAGE_SECONDS = 1800
_DRAINED_SECONDS = 10  # of polling with no sample, once all have been sent
_POLL_SECONDS = 0.05
_BURST_SECONDS = (100, 122)
_NOTE = "Demo on synthetic signal with a synthetic spike-and-wave burst. It is nobody's EEG and shows no accuracy."
log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> Command:
    parser.epilog = (
        "examples:\n  edge-eeg demo --report report.html\n  edge-eeg demo --page\n  edge-eeg demo --save synthetic.edf"
    )
    parser.add_argument("--page", action="store_true", help="play 30 minutes in real time, and serve the live page")
    parser.add_argument("--port", type=int, default=PageConfig.port, help="the page's port")
    parser.add_argument("--speed", type=positive, help="times real time (default: 60, or 1 with --page)")
    parser.add_argument("--save", type=Path, metavar="OUT.edf", help="only write the synthetic signal to a file")
    parser.add_argument("--report", type=Path, metavar="OUT.html|OUT.pdf", help="also write the signal's report")
    parser.add_argument("--json", action="store_true", help="the lines of 'stream --json'")
    return run


def run(args: argparse.Namespace) -> int:
    seconds = _PAGE_SECONDS if args.page else _SECONDS
    recording = array_recording(
        synthetic.with_spike_waves(synthetic.resting(seconds), *_BURST_SECONDS), synthetic.LAYOUT
    )
    out = sys.stderr if args.json else sys.stdout
    print(_NOTE, file=out, flush=True)
    if args.report and (args.report.suffix.lower() not in (".html", ".htm", ".pdf") or not args.report.parent.is_dir()):
        raise InputError(f"{args.report}: the report needs a name that ends in .html or .pdf, in a folder that exists")
    models = [load_model(name) for name in BUNDLED]
    if args.save:
        if args.save.exists():
            raise InputError(f"{args.save}: it exists and may be a recording; choose another name")
        write_edf(args.save, recording.layout, recording.chunks, datetime.now())
        print(f"Wrote {args.save}.")
    else:
        _play(args, recording, models, seconds)
    if args.report:
        from edge_runtime.report.content import Person, Report
        from edge_runtime.report.saving import rendered

        results = analyse(recording, models, skip_unfit=False)
        args.report.write_bytes(
            rendered(Report(Person("Synthetic demo signal"), recording, results, "en"), args.report)
        )
        print(f"Open the report in a browser: {args.report.resolve().as_uri()}", file=out)
    return 0


def _play(args: argparse.Namespace, recording: Recording, models: Sequence[Model], seconds: int) -> None:
    console = Console(args.json, show_epochs=False)
    with console.logging():
        try:
            _check_loopback()
            lsl = load_lsl(network := confined_config())
        except InputError as error:
            if args.page:
                raise
            log.warning("%s. Classifying the signal directly.", error)
            for result in analyse(recording, models, skip_unfit=False):
                identity = identity_of(result.analysis)
                console.emit({"type": "exam", **result.findings(), **identity, "model": identity["name"]})
            return
        player = Player(lsl, recording, "synthetic-demo", args.speed or (1 if args.page else 60))
        with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as pool:
            config = Config(data_dir=folder, page=PageConfig(enabled=args.page, port=args.port))
            service = Service(lsl, config, models, lambda line: console.emit(line | {"synthetic": True}), network)
            playing = pool.submit(_play_to, service, player)
            playing.add_done_callback(lambda _: service.stopping.set())
            try:
                serve(service, seconds, synthetic=True)
            finally:
                service.stopping.set()
            playing.result()


def _play_to(service: Service, player: Player) -> None:
    """However slow the machine is: from when the service listens, until it has read everything."""
    while isinstance(service.feed.state, Searching) and not service.stopping.wait(_POLL_SECONDS):
        pass
    player.play(service.stopping)
    drained = service.feed.silence + _DRAINED_SECONDS
    while service.feed.silence < drained and not service.stopping.wait(_POLL_SECONDS):
        pass


def _check_loopback() -> None:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        try:
            probe.settimeout(2)
            probe.bind(("127.0.0.1", 0))
            probe.sendto(b"?", probe.getsockname())
            probe.recv(1)
        except OSError:
            raise InputError("the loopback interface is down, so there is no live streaming") from None
