"""Keep the device on the clinic's Wi-Fi, and on a network of its own while that cannot be joined.

NetworkManager does neither. It takes one failed handshake, as with a router that is still starting, for a wrong
password, and does not try that network again until it is told to.
"""

import json
import logging
import time
from contextlib import suppress

from edge_runtime.errors import InputError
from edge_runtime.installation import settings_file
from edge_runtime.live.card_setup import CARD_SETUP
from edge_runtime.messages.refusals import Refusal
from edge_runtime.system import wifi
from edge_runtime.system.programs import run

_LOOK_SECONDS = 10
# There is one radio, so each try takes the hotspot away for up to 40 s.
_SOON_SECONDS, _SELDOM_SECONDS = 60, 600
_LSL_CONNECTIONS = "dport >= :16572 and dport <= :16604"
log = logging.getLogger(__name__)


def main() -> None:
    name = wifi.clinic_wifi_name()
    last_try = last_look = time.monotonic()
    while True:
        time.sleep(_LOOK_SECONDS)
        if wifi.is_up(wifi.CLINIC_WIFI):
            joined = True
        elif not wifi.is_up(wifi.HOTSPOT):
            log.warning("The clinic's Wi-Fi is lost. Trying to join it again.")
            joined = wifi.join_or_fall_back()
            last_try = time.monotonic()
        elif time.monotonic() >= max(last_look, last_try) + _SOON_SECONDS:
            last_look = time.monotonic()
            joined = False
            if _may_leave_hotspot(name, time.monotonic() - last_try):
                joined = wifi.join_or_fall_back(seconds=0)
                last_try = time.monotonic()
        else:
            joined = False
        with suppress(OSError, ValueError):  # a card that cannot be written is no reason to stay off the Wi-Fi
            _note(name, joined)


def _may_leave_hotspot(name: str, seconds_since_try: float) -> bool:
    """Never while a headset streams over it, nor for nothing while somebody uses it."""
    if run("ss", "--no-header", "--tcp", "state", "established", f"src {wifi.HOTSPOT_ADDRESS} and {_LSL_CONNECTIONS}"):
        return False
    radio = run("nmcli", "-g", "GENERAL.DEVICES", "connection", "show", wifi.HOTSPOT)
    is_used = bool(run("iw", "dev", radio, "station", "dump"))
    if seconds_since_try < _SELDOM_SECONDS:
        return not is_used and _may_be_in_view(name, radio)
    return not is_used or _may_be_in_view(name, radio)  # a network may hide its name


def _may_be_in_view(name: str, radio: str) -> bool:
    try:
        scan = run("iw", "dev", radio, "scan", "flush", "ap-force", seconds=30)
    except InputError:
        return True
    names = (line.removeprefix("\tSSID: ") for line in scan.splitlines() if line.startswith("\tSSID: "))
    return name.encode() in (text.encode().decode("unicode_escape").encode("latin-1") for text in names)  # iw has \xNN


def _note(name: str, joined: bool) -> None:
    """For the page."""
    path = settings_file(CARD_SETUP)
    problem = Refusal.wifi_not_joined(name=name).coded
    noted = json.loads(path.read_bytes())
    others = [other for other in noted["problems"] if other != problem]
    wifi.write_if_changed(path, json.dumps(noted | {"problems": others if joined else [*others, problem]}), 0o644)
