"""The Pi's network comes and goes. Both ends live in namespaces that the test makes, joined by veth pairs."""

import importlib.util
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from live_rig import eventually
from makers import epoc

RECOVERY_SECONDS = 15
LAPTOP, PI, PI_LATER = "10.77.0.1", "10.77.0.2", "10.77.0.3"


class Host:
    def __init__(self, rig, mounts=False):
        self._holder = rig.spawn("unshare", "-n", *["-m"] * mounts, "sleep", 300)
        eventually(lambda: Path(f"/proc/{self._holder.pid}/comm").read_text() == "sleep\n")
        self.pid, self.prefix = self._holder.pid, ["nsenter", "-t", str(self._holder.pid), "-n", *["-m"] * mounts]
        self.ip("link set lo up")

    def ip(self, words):
        subprocess.run([*self.prefix, "ip", *words.split()], check=True)


@pytest.fixture(params=["pylsl's liblsl", "the Pi's liblsl"])
def hosts(request, rig):
    if not shutil.which("ip") or subprocess.run(["unshare", "-n", "-m", "true"], capture_output=True).returncode:
        pytest.skip("network namespaces need root and iproute2")
    if request.param == "the Pi's liblsl":
        (folder,) = importlib.util.find_spec("mne_lsl").submodule_search_locations
        rig.env["PYLSL_LIB"] = str(next(Path(folder).rglob("liblsl.so*")))
    del rig.env["LSLAPICFG"]  # liblsl's own defaults, which the namespaces confine
    laptop, pi = Host(rig), Host(rig, mounts=True)
    for name in ("wifi", "cable"):
        laptop.ip(f"link add {name} type veth peer name {name} netns {pi.pid}")
        # Or IPv6 would give it an address, over which the stream might run on undisturbed.
        laptop.ip(f"link set {name} addrgenmode none"), pi.ip(f"link set {name} addrgenmode none")
        laptop.ip(f"link set {name} up"), pi.ip(f"link set {name} up")
    laptop.ip(f"address add {LAPTOP}/24 dev wifi")
    return laptop, pi


def connects(service, count):
    began = time.monotonic()
    service.wait_for(state="connected", count=count)
    return time.monotonic() - began < RECOVERY_SECONDS


@pytest.mark.long
def test_a_late_address_a_new_address_and_a_lost_interface(rig, hosts):
    laptop, pi = hosts
    pi.ip("address add 10.78.0.2/24 dev cable")
    rig.send(epoc(400), speed=3, prefix=laptop.prefix)
    service = rig.stream("--model", "screening", prefix=pi.prefix, config="[exam]\nend_after_seconds = 600")
    service.wait_for(state="waiting")
    pi.ip(f"address add {PI}/24 dev wifi")
    assert connects(service, 1)

    pi.ip("link delete cable")
    service.wait_for(type="epoch", count=len(service.of(type="epoch")) + 3)
    assert service.of(state="lost") == []

    pi.ip(f"address delete {PI}/24 dev wifi"), pi.ip(f"address add {PI_LATER}/24 dev wifi")
    assert connects(service, 2)
    assert [exam["ended"] for exam in service.finish(terminate=True).of(type="exam")] == ["service stopped"]


@pytest.mark.parametrize("hosts", ["the Pi's liblsl"], indirect=True)
def test_a_known_peer_that_was_off_at_boot_is_found_later(rig, hosts):
    """Its name resolves only later, and the Pi is on another subnet, where no multicast reaches."""
    laptop, pi = hosts
    names, switch = rig.folder / "hosts", rig.folder / "nsswitch.conf"
    names.write_text("127.0.0.1 localhost\n"), switch.write_text("hosts: files\n")
    for replacement in (names, switch):
        subprocess.run([*pi.prefix, "mount", "--bind", replacement, f"/etc/{replacement.name}"], check=True)
    pi.ip("address add 10.79.0.2/32 dev wifi"), pi.ip(f"route add {LAPTOP} dev wifi")
    laptop.ip("route add 10.79.0.2 dev wifi")
    pi.ip("link set wifi multicast off"), pi.ip("link delete cable")
    (rig.folder / "v4.cfg").write_text("[ports]\nIPv6 = disable\n")
    rig.send(epoc(200), speed=3, prefix=[*laptop.prefix, "env", f"LSLAPICFG={rig.folder}/v4.cfg"])
    service = rig.stream(prefix=pi.prefix, config="[stream]\nknown_peers = ['laptop']")
    service.wait_for(state="waiting")
    assert service.of(state="connected") == []
    with names.open("a") as file:
        file.write(f"{LAPTOP} laptop\n")
    assert connects(service, 1)


@pytest.mark.parametrize("hosts", ["pylsl's liblsl"], indirect=True)
@pytest.mark.parametrize("loopback", ["up", "down"])
def test_the_demo_ends_in_a_report_with_no_network(rig, hosts, loopback):
    alone = Host(rig)
    alone.ip(f"link set lo {loopback}")
    command = [*alone.prefix, sys.executable, "-m", "edge_runtime", "demo", "--report", rig.folder / "r.html"]
    run = subprocess.run(command, env=rig.env, capture_output=True, text=True, timeout=120)
    assert (run.returncode, "ERR" in run.stderr, "Receiving" in run.stderr) == (0, False, loopback == "up")
    assert "Possible seizure" in (rig.folder / "r.html").read_text()
