"""What the image does at each start, as root: make its own secrets, follow edge-eeg.txt, and say how to reach it."""

import json
import logging
import shutil
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from edge_runtime.errors import InputError
from edge_runtime.installation import settings_file, slots_folder, system_path
from edge_runtime.live.card_setup import CARD_SETUP
from edge_runtime.live.config import load_config
from edge_runtime.live.passwords import random_groups
from edge_runtime.messages.refusals import Refusal
from edge_runtime.records.files import read_bytes
from edge_runtime.system import wifi
from edge_runtime.system.access_sheet import SHEET, access_sheet
from edge_runtime.system.programs import SERVICE, run
from edge_runtime.system.setup_file import Setup, read_setup
from edge_runtime.system.wifi import write_if_changed
from edge_runtime.updates.signatures import PROGRAMME_KEYS

_SLACK_SECTORS = 1 << 16
_WORLD = "00"  # the radio rules that hold in every country
log = logging.getLogger(__name__)


def main() -> None:
    fat = system_path("/boot/firmware")
    setup = Setup(problems=[Refusal.setup_missing()])
    with _optional("read edge-eeg.txt"):
        setup = read_setup(fat)
    with _optional("name the device"):
        _name_device()
    with _optional("keep what a locked device records"):
        _preserve_held_visits()
    token = _token(setup.values.get("token", ""))
    if keys := setup.values.get("programmekey"):
        write_if_changed(settings_file(PROGRAMME_KEYS), keys + "\n", 0o644)
    hotspot = wifi.write_hotspot(setup.values.get("hotspotpassword", ""), autoconnect=setup.wifi is None)
    wifi.write_clinic_wifi(setup.wifi)

    def write_sheet(joined: wifi.WifiNetwork | None) -> None:
        with _optional("write the access sheet"):
            page = load_config(settings_file("config.toml")).page
            write_if_changed(fat / SHEET, access_sheet(setup, page, token, hotspot, joined), 0o600)

    if not (fat / SHEET).exists():  # for an owner who does not wait
        write_sheet(None)
    with _optional("use the whole card"):
        _grow_root()
    write_sheet(_connect(setup))
    if setup.wifi:
        with _optional("keep watch on the Wi-Fi"):
            _start_rejoining()
    noted = {
        "format": 1,
        **{key: setup.values.get(key, "") for key in ("clinic", "contact", "language")},
        "encrypt": setup.values.get("encrypt") != "no",
        "problems": [problem.coded for problem in setup.problems],
    }
    write_if_changed(settings_file(CARD_SETUP), json.dumps(noted), 0o644)


@contextmanager
def _optional(step: str) -> Iterator[None]:
    """The device is of use without it."""
    try:
        yield
    except (InputError, OSError) as error:
        log.warning("Could not %s: %s", step, error)


def _name_device() -> None:
    """Two devices on one network must not share a name."""
    if (path := system_path("/etc/hostname")).read_text().strip() == "edge-eeg":
        name = f"edge-eeg-{random_groups(1)}"
        write_if_changed(system_path("/etc/hosts"), f"127.0.0.1 localhost\n::1 localhost\n127.0.1.1 {name}\n", 0o644)
        write_if_changed(path, f"{name}\n", 0o644)
    if socket.gethostname() != (name := path.read_text().strip()):
        run("hostname", name)
        run("systemctl", "--no-block", "try-restart", "avahi-daemon.service")


def _preserve_held_visits() -> None:
    """They wait in the service's runtime folder, which the unit on a card from release 0.4 does not keep."""
    if run("systemctl", "show", "--value", "--property=RuntimeDirectoryPreserve", SERVICE) != "yes":
        addition = system_path(f"/etc/systemd/system/{SERVICE}.d/held.conf")
        write_if_changed(addition, "[Service]\nRuntimeDirectoryPreserve=yes\n", 0o644)
        run("systemctl", "daemon-reload")


def _token(chosen: str) -> str:
    path = settings_file("token")
    token = chosen or read_bytes(path).decode().strip() or random_groups(5)
    write_if_changed(path, f"{token}\n", 0o640)
    with _optional("give the token to the service"):
        if path.group() != "edge-eeg":
            shutil.chown(path, group="edge-eeg")
    return token


def _grow_root() -> None:
    partition = Path(run("findmnt", "--noheadings", "--output=SOURCE", "/")).resolve()
    described = Path("/sys/class/block", partition.name).resolve()
    start, size, disk_size = (int((described / name).read_text()) for name in ("start", "size", "../size"))
    if disk_size - start - size > _SLACK_SECTORS:
        disk = Path("/dev", described.parent.name)
        run("sfdisk", "--no-reread", "--no-tell-kernel", "-N", "2", disk, given=",+")
        run("partx", "--update", disk)
    run("resize2fs", partition)


def _connect(setup: Setup) -> wifi.WifiNetwork | None:
    """The clinic's network, if it was joined. In every other case the device makes its own."""
    country = setup.values.get("country", _WORLD)
    with _optional("set the Wi-Fi's country"):
        run("iw", "reg", "set", country if wifi.has_radio_rules(country) else _WORLD)
    with _optional("load the Wi-Fi's settings"):
        run("nmcli", "connection", "reload")
    if setup.wifi:
        if wifi.join_or_fall_back():
            return setup.wifi
        setup.problems.append(Refusal.wifi_not_joined(name=setup.wifi.name))
    if not wifi.start_hotspot():
        setup.problems.append(Refusal.setup_hotspot_failed())
    return None


def _start_rejoining() -> None:
    """Not from a unit's file, since an update brings none."""
    unit = ("--unit=edge-eeg-wifi", "--property=Restart=always", "--property=RestartSec=10")
    run("systemd-run", *unit, slots_folder() / "current/bin/python", "-I", "-m", "edge_runtime.system", "rejoining")
