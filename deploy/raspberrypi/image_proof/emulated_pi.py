"""QEMU's generic arm64 board, started from a card's own kernel: its plug, its USB port, and a shell to look inside."""

import base64
import re
import socket
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

PATIENCE_SECONDS = 2400
_ROOT_OFFSET = 260 << 20
_DAMAGED = "/usr/share/common-licenses/Artistic"
# The shell and two simulated radios exist only through these, so the image is tried as it was built.
_KERNEL_ARGUMENTS = "console=ttyAMA0 systemd.debug_shell=ttyS0 modules_load=mac80211_hwsim"
# Emulation runs the models about a hundred times slower than the host, and the watchdog would take that for a hang.
_PATIENT_WATCHDOG = """mkdir -p /run/systemd/system/edge-eeg.service.d
printf '[Service]\\nWatchdogSec=600\\n' >/run/systemd/system/edge-eeg.service.d/emulation.conf
systemctl daemon-reload"""


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(what)
        time.sleep(1)


class Fat:
    """A FAT file system in a file, as a laptop would open it."""

    def __init__(self, path: Path, offset: str = "0") -> None:
        self.path = path
        self._place = f"{path}@@{offset}"

    def tool(self, program: str, *arguments: str | Path, given: bytes = b"") -> bytes:
        command = [program, "-i", self._place, *arguments]
        return subprocess.run(command, input=given, stdout=subprocess.PIPE, check=True).stdout

    def read(self, name: str) -> bytes:
        return self.tool("mcopy", f"::{name}", "-")

    def write(self, name: str, content: bytes) -> None:
        self.tool("mcopy", "-o", "-", f"::{name}", given=content)


def new_stick(path: Path, *files: Path) -> Fat:
    path.unlink(missing_ok=True)
    subprocess.run(["mkfs.vfat", "-F", "32", "-C", path, str(512 << 10)], stdout=subprocess.DEVNULL, check=True)
    stick = Fat(path)
    for file in files:
        stick.tool("mcopy", file, "::")
    return stick


class Pi:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.boot_partition = Fat(folder / "card.img", "4M")
        self._plugged = 0

    def switch_on(self) -> None:
        fat = self.boot_partition
        folder = self._folder
        firmware = fat.read("config.txt").decode()
        for name, pattern in (("kernel", r"^kernel=(\S+)"), ("initrd", r"^initramfs (\S+)")):
            (folder / name).write_bytes(fat.read(re.findall(pattern, firmware, re.MULTILINE)[-1]))
        options = (
            "-M virt -cpu cortex-a72 -smp 2 -m 2048 -display none -kernel kernel -initrd initrd -device qemu-xhci "
            "-drive file=card.img,format=raw,if=virtio,cache=unsafe -nic tap,ifname=cable,script=no,downscript=no "
            "-chardev file,id=console,path=console.log,append=on -serial chardev:console "
            "-chardev socket,id=shell,path=shell,server=on,wait=off -device pci-serial,chardev=shell "
            "-monitor unix:monitor,server,nowait -rtc base=1970-01-02"  # a Pi has no clock battery
        )
        arguments = f"{fat.read('cmdline.txt').decode().strip()} {_KERNEL_ARGUMENTS}"
        self.process = subprocess.Popen(["qemu-system-aarch64", *options.split(), "-append", arguments], cwd=folder)
        self._shell = self._connected("shell")
        self._monitor = self._connected("monitor")
        self._read_until(rb"# $")
        self.run("stty -F /dev/ttyS0 -echo")
        self.run(_PATIENT_WATCHDOG)

    def pull_the_plug(self) -> None:
        """All that the system had not yet written to the card is lost."""
        self.process.kill()
        self.process.wait()

    def damage_root(self) -> None:
        """As a card may in a power cut. Unless it is checked, the root turns read-only once this file is looked up."""
        root = f"{self._folder / 'card.img'}?offset={_ROOT_OFFSET}"
        subprocess.run(["debugfs", "-w", "-R", f"clri {_DAMAGED}", root], capture_output=True, check=True)

    def check_root_was_mended(self) -> None:
        assert Path(_DAMAGED).name in self.run("cat /run/initramfs/fsck.log")
        assert self.run(f"ls -l {Path(_DAMAGED).parent} >/dev/null; findmnt -no OPTIONS /").startswith("rw,")

    def plug_in(self, stick: Fat) -> None:
        self._plugged += 1
        self._monitor.sendall(
            f"drive_add 0 if=none,id=drive{self._plugged},format=raw,file={stick.path.absolute()}\n"
            f"device_add usb-storage,id=stick,drive=drive{self._plugged},removable=on\n".encode()
        )
        self.wait_for("test -b /dev/sda")

    def unplug(self) -> None:
        self._monitor.sendall(b"device_del stick\n")
        self.wait_for("test ! -b /dev/sda")

    def run(self, script: str) -> str:
        encoded = base64.b64encode(script.encode()).decode()
        command = f'bash -ec "$(echo {encoded} | base64 -d)" </dev/null 2>&1 | cat'
        self._shell.sendall(f'echo "<begun>"; {command}; echo "<ended ${{PIPESTATUS[0]}}>"\n'.encode())
        received = self._read_until(rb"<ended \d+>").replace("\r", "").rpartition("<begun>")[2]
        output, _, status = received.rpartition("<ended ")
        if not status.startswith("0>"):
            raise RuntimeError(f"{script}\n{output}")
        return output.strip()

    def wait_for(self, command: str) -> None:
        """It counts its tries, since the guest's clock may be set meanwhile."""
        self.run(f"until {command}; do ((++tries < {PATIENCE_SECONDS})) || exit 1; sleep 1; done")

    def _connected(self, name: str) -> socket.socket:
        connection = socket.socket(socket.AF_UNIX)
        wait_until(lambda: connection.connect_ex(str(self._folder / name)) == 0, f"QEMU's {name}")
        connection.settimeout(PATIENCE_SECONDS + 60)
        return connection

    def _read_until(self, pattern: bytes) -> str:
        received = b""
        while not re.search(pattern, received):
            if not (block := self._shell.recv(1 << 16)):
                raise ConnectionError("QEMU has ended")
            received += block
        return received.decode(errors="replace")
