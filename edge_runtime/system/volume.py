"""The LUKS2 volume for the records: a file beside the plain exam folder, which takes the card's free room."""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from edge_runtime.errors import InputError
from edge_runtime.files import sync_folder
from edge_runtime.live.config import Config
from edge_runtime.live.page_settings import SETTINGS
from edge_runtime.messages.refusals import Refusal
from edge_runtime.system.programs import ProgramError, run
from edge_runtime.web.certificate import CERTIFICATE

_NAME = "edge-eeg-records"
_DEVICE = Path("/dev/mapper", _NAME)
_KEPT_FREE_BYTES = 2 << 30  # outside it, for updates and the log
_MIN_FREE_BYTES = 1 << 30  # inside it
_COPYING_SECONDS = 4 * 3600
_FORMAT = (
    "--type=luks2",
    "--cipher=xchacha12,aes-adiantum-plain64",  # a Pi 4 has no AES instructions
    "--key-size=256",
    "--sector-size=4096",
    "--pbkdf=argon2id",
    "--pbkdf-memory=131072",  # KiB, which the smallest Pi 4 can spare; the passphrase is random
)
_MENDED = (0, 1)  # e2fsck's exit codes
_WRONG_PASSPHRASE = 2  # cryptsetup's; its others are for a damaged header, too little memory and a busy device
# They name nobody, and a locked device needs them. The last holds the chosen headset.
_STAYING_OUTSIDE = (SETTINGS, CERTIFICATE, "service.json")


@contextmanager
def prepared(config: Config, passphrase: str) -> Iterator[Callable[[], None]]:
    """An empty volume, and what brings it into use. Until that has run, the device is as it was."""
    if config.is_encrypted:
        raise InputError(Refusal.already_encrypted())
    (new := config.volume_file.with_suffix(".new")).unlink(missing_ok=True)
    try:
        _allocate(new, sum(path.lstat().st_size for path in config.device_folder.rglob("*")))
        run("cryptsetup", "luksFormat", "--batch-mode", *_FORMAT, "--key-file=-", new, given=passphrase)
        run("cryptsetup", "open", "--key-file=-", new, _NAME, given=passphrase)
        run("mkfs.ext4", "-q", "-m0", "-E", "nodiscard", _DEVICE)
        _mount(config)
        yield lambda: _move_in(config, new)
    finally:
        if not config.is_encrypted:
            _close(config)
            new.unlink(missing_ok=True)


def unlock(config: Config, passphrase: str) -> None:
    if not config.is_locked:
        return
    _close(config)  # an earlier try may have got half way
    try:
        run("cryptsetup", "open", "--key-file=-", config.volume_file, _NAME, given=passphrase)
        with suppress(InputError):  # a volume that it cannot mend may still be read and backed up
            run("e2fsck", "-f", "-p", _DEVICE, accepted=_MENDED)
        _mount(config)
    except ProgramError as error:
        is_wrong = (error.program, error.status) == ("cryptsetup", _WRONG_PASSPHRASE)
        raise InputError(Refusal.passphrase_wrong() if is_wrong else Refusal.volume_not_opened()) from None


def erase_plain_copies(config: Config) -> None:
    """Of what has moved into the volume. A power cut may have left some. Flash memory can keep traces all the same."""
    if copies := [path for path in _moving(config) if os.path.lexists(config.volume_folder / path.name)]:
        overwrite = ("-type", "f", "-exec", "shred", "--iterations=0", "--zero", "{}", "+")
        run("find", *copies, *overwrite, seconds=_COPYING_SECONDS)
        run("rm", "-rf", "--", *copies)
        os.sync()
        with suppress(InputError):  # not every card can be told what is free
            run("fstrim", config.device_folder)


def _allocate(path: Path, records_bytes: int) -> None:
    size = (shutil.disk_usage(path.parent).free - _KEPT_FREE_BYTES) >> 20 << 20
    if size < records_bytes + _MIN_FREE_BYTES:
        raise InputError(Refusal.disk_full())
    path.touch(0o600)
    with path.open("r+b") as file:
        os.posix_fallocate(file.fileno(), 0, size)


def _mount(config: Config) -> None:
    # The folder beneath is root's, so while the volume is locked the service cannot write anything in the clear.
    config.volume_folder.mkdir(0o755, exist_ok=True)
    run("mount", "-o", "nosuid,nodev,noexec,noatime,errors=remount-ro", _DEVICE, config.volume_folder)


def _close(config: Config) -> None:
    with suppress(InputError):
        if config.volume_folder.is_mount():
            run("umount", config.volume_folder)
        if _DEVICE.exists():
            run("cryptsetup", "close", _NAME)


def _moving(config: Config) -> list[Path]:
    return [path for path in config.device_folder.iterdir() if path.name not in _STAYING_OUTSIDE]


def _move_in(config: Config, volume: Path) -> None:
    """One rename brings the volume into use, once it holds everything."""
    if moving := _moving(config):
        run("cp", "--archive", "--target-directory", config.volume_folder, "--", *moving, seconds=_COPYING_SECONDS)
    owner = config.device_folder.stat()
    os.chown(config.volume_folder, owner.st_uid, owner.st_gid)
    config.volume_folder.chmod(0o2770)
    os.sync()
    volume.rename(config.volume_file)
    sync_folder(volume.parent)
    erase_plain_copies(config)
