"""The real helper, slots, trial and service, below a temporary root. Only systemctl is a stand-in."""

import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import pytest

from clinic import Clinic
from edge_runtime import InputError
from edge_runtime.installation import current_slot, helper_socket, trial_link
from edge_runtime.live.service.helper import ask_helper
from edge_runtime.updates.outcome import last_update
from edge_runtime.updates.signatures import make_key
from edge_runtime.updates.update_file import Manifest, write_update
from live_rig import eventually
from makers import epoc

pytestmark = pytest.mark.long
SYSTEMCTL = """#!/bin/bash
cd "$EDGE_EEG_ROOT"
alive() { [[ -f pid ]] && ps -o stat= -p "$(<pid)" | grep -qv Z; }
case $1 in
    show) if alive; then cat pid; else echo 0; fi ;;
    stop) while alive; do kill "$(<pid)"; sleep 0.3; done ;;
    start)
        alive && exit
        opt/edge-eeg/current/bin/python -I -m edge_runtime.system start --json >out 2>>errors </dev/null &
        echo $! >pid
        until grep -q '"page"' out; do alive || exit 1; sleep 0.1; done ;;
esac
"""
# A release whose program, run as the service, first does something of its own.
INSTALL = """mkdir "$2/bin"
printf '#!/bin/sh\\nexec %s "$@"\\n' {python} >"$2/bin/python"
printf '#!/bin/sh\\n%s\\nexec %s -m edge_runtime "$@"\\n' '{first}' {python} >"$2/bin/edge-eeg"
chmod +x "$2"/bin/*
"""


class Device:
    def __init__(self, rig):
        self.root, self.rig = rig.folder, rig
        with socket.create_server(("127.0.0.1", 0)) as listener:
            self.port = listener.getsockname()[1]
        for folder in ("etc/edge-eeg", "opt/edge-eeg/environment-first", "run/edge-eeg-helper", "bin"):
            (self.root / folder).mkdir(parents=True)
        for name in ("bin", "lib", "pyvenv.cfg"):
            (self.root / "opt/edge-eeg/environment-first" / name).symlink_to(Path(sys.prefix, name))
        (self.root / "opt/edge-eeg/current").symlink_to("environment-first")
        config = f"data_dir = '{rig.data}'\n[page]\nport = {self.port}\nhttps = false"
        (self.root / "etc/edge-eeg/config.toml").write_text(config)
        make_key(self.root / "key", ask_for_passphrase=False)
        shutil.copy(self.root / "key.pub", self.root / "etc/edge-eeg/programme-keys")
        (self.root / "bin/systemctl").write_text(SYSTEMCTL)
        (self.root / "bin/systemctl").chmod(0o755)
        rig.env |= {"EDGE_EEG_ROOT": str(self.root), "PATH": f"{self.root}/bin:{os.environ['PATH']}"}

    def systemctl(self, action):
        subprocess.run([self.root / "bin/systemctl", action], env=self.rig.env, check=True)

    def ask(self, route, body=None):
        request = Request(f"http://127.0.0.1:{self.port}{route}", body, {"Content-Type": "application/json"})
        with urlopen(request) as reply:
            return reply.read().decode()

    def update(self, manifest, name, content, key="key", during_trial=None):
        (self.root / "content").write_text(content)
        write_update(path := self.root / "update", manifest, {name: self.root / "content"}, self.root / key)
        with socket.socket(socket.AF_UNIX) as connection:
            connection.connect(str(helper_socket()))
            request = json.dumps({"action": "update", "bytes": path.stat().st_size}).encode()
            connection.sendall(request + b"\n" + path.read_bytes() + b"go\n")
            if during_trial:
                during_trial()
            return json.loads(connection.makefile().read().splitlines()[-1])

    def release(self, version, first, **options):
        script = INSTALL.format(python=sys.executable, first=first)
        return self.update(Manifest("release", version), "bundle/install.sh", script, **options)


@pytest.fixture
def device(rig, monkeypatch):
    if not (shutil.which("systemd-socket-activate") and shutil.which("ssh-keygen")):
        pytest.skip("systemd's and OpenSSH's tools are not installed")
    monkeypatch.setenv("EDGE_EEG_ROOT", str(rig.folder))
    clinic = Clinic(rig.data, models=["seizure"])
    clinic.play(epoc(15))
    clinic.close()
    device = Device(rig)
    passed = [f"--setenv={name}" for name in ("EDGE_EEG_ROOT", "PATH", "LSLAPICFG", "ORT_DISABLE_TELEMETRY")]
    helper = [sys.executable, "-m", "edge_runtime.system", "helper"]
    rig.spawn("systemd-socket-activate", "--accept", "--inetd", "-l", helper_socket(), *passed, *helper)
    device.systemctl("start")
    yield device
    device.systemctl("stop")


def test_a_release_that_spoils_the_records_and_dies_is_undone_and_one_that_works_stays(device):
    before, first_slot = device.ask("/api/exams"), current_slot()
    device.release("8", f"rm -r {device.rig.data}/records {device.rig.data}/signal; touch {device.root}/ran; exit 1")
    assert (device.root / "ran").exists()
    assert (last_update()["outcome"], current_slot(), device.ask("/api/exams")) == ("went-back", first_slot, before)
    assert len(list(device.rig.data.glob("signal/*.edf"))) == 1

    def accepts_no_change():
        eventually(lambda: (device.root / "started").exists() and '"page"' in (device.root / "out").read_text())
        with pytest.raises(HTTPError) as refusal:
            device.ask("/api/exams/1/delete", b"{}")
        assert b"being tried" in refusal.value.read()

    device.release("9", f"touch {device.root}/started", during_trial=accepts_no_change)
    assert (last_update()["outcome"], trial_link().exists(), device.ask("/api/exams")) == ("installed", False, before)
    assert list(current_slot().parent.glob("environment-*")) == [current_slot()]
    device.ask("/api/settings", b'{"overbreathing": true}')  # at once, though the snapshot may still be there
    eventually(lambda: not list(device.rig.data.glob("before-update*")))
    assert json.loads(device.ask("/api/settings"))["overbreathing"] is True


def test_a_language_is_added_and_nothing_else_reaches_root(device):
    make_key(device.root / "other", ask_for_passphrase=False)
    script = f"touch {device.root}/ran"
    assert (
        "not your programme's" in device.update(Manifest("release", "9"), "bundle/install.sh", script, "other")["error"]
    )
    for request in ({"action": "run"}, {"action": "remove-model", "task": "../x"}, {"action": "update", "bytes": "1"}):
        with pytest.raises(InputError):
            ask_helper(request)
    assert (last_update(), (device.root / "ran").exists()) == (None, False)

    refused = device.update(Manifest("model", "broken", "seizure"), "models/seizure.onnx", "no model")
    assert (refused["error_code"]["code"], last_update()) == ("model-does-not-run", None)
    language = Manifest("language", "sw")
    device.update(language, language.member, 'msgctxt "start"\nmsgid "Start"\nmsgstr "Anza"\n')
    assert ">Anza<" in device.ask("/?language=sw")
