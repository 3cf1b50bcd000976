"""Load pylsl, under the right network configuration.

liblsl reads its configuration once, and falls back to network-wide multicast,
with only a log line, when the file is missing or malformed.
"""

import os
import re
import sys
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from edge_runtime.errors import InputError

_QUIET = "[log]\nlevel = -2\n"


def confined_config() -> str:
    """Discovery on loopback only, in a session that no other program shares."""
    return (
        "[ports]\nIPv6 = disable\n"
        "[multicast]\nResolveScope = machine\nMachineAddresses = {127.0.0.1}\nListenAddress = 127.0.0.1\n"
        f"[lab]\nKnownPeers = {{127.0.0.1}}\nSessionID = {uuid.uuid4().hex}\n"
        "[log]\nlevel = -3\n"  # or liblsl reports the lack of a network, which is not needed, as an error
    )


def peers_config(peers: Sequence[str]) -> str | None:
    """None where there are no peers to add, or where LSLAPICFG already names a configuration."""
    if not peers or os.environ.get("LSLAPICFG"):
        return None
    return f"[lab]\nKnownPeers = {{{', '.join(peers)}}}\n{_QUIET}"


def load_lsl(config: str | None = None) -> Any:
    """The pylsl module. `config` is the text of a liblsl configuration, and counts only the first time."""
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError):
        raise InputError(
            "liblsl cannot be loaded, so there is no live streaming; on a Raspberry Pi run "
            "deploy/raspberrypi/install.sh, and elsewhere point PYLSL_LIB at the library"
        ) from None
    with configured(config):
        pylsl.protocol_version()  # makes liblsl read the file now
    return pylsl


@contextmanager
def configured(config: str | None) -> Iterator[None]:
    """A liblsl that is first used in here takes `config`; with None, that of the environment."""
    if config is None:
        if named := os.environ.get("LSLAPICFG"):
            _check_config(Path(named))
        yield
        return
    with _readable(config) as path:
        before = os.environ.get("LSLAPICFG")
        os.environ["LSLAPICFG"] = path
        try:
            yield
        finally:
            del os.environ["LSLAPICFG"]
            os.environ.update({"LSLAPICFG": before} if before else {})


@contextmanager
def _readable(text: str) -> Iterator[str]:
    """The path of a file that holds `text`. On Linux it is in memory, so a full disk does not matter."""
    if sys.platform == "linux":
        with open(os.memfd_create("lsl_api.cfg"), "w") as file:
            print(text, file=file, flush=True)
            yield f"/proc/self/fd/{file.fileno()}"
    else:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "lsl_api.cfg")).write_text(text)
            yield str(path)


def _check_config(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"LSLAPICFG names {path}, which does not exist; correct or unset it")
    section = ""
    keys = set()
    # liblsl takes the bytes as they are, so a byte-order mark or UTF-16 must be refused here, and not decoded.
    for number, line in enumerate(map(str.strip, path.read_text(errors="replace").splitlines()), 1):
        key = (section, line.partition("=")[0].strip())
        if re.fullmatch(r"\[\w+\]", line):
            section = line
        elif re.fullmatch(r"\w+\s*=\s*\S.*", line) and key not in keys:
            keys.add(key)
        elif line and not line.startswith(";"):
            raise InputError(f"{path}: liblsl cannot read line {number}; correct it (comments start with ;)")
