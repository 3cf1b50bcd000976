"""Download the Zenodo record, resuming where a download stopped."""

import hashlib
import http.client
import json
import shutil
import urllib.error
import urllib.request
import zipfile
from pathlib import Path, PurePosixPath

from tqdm.auto import tqdm

from edge_runtime.errors import InputError

RECORD_URL = "https://zenodo.org/api/records/1252141"
MAX_BYTES = 8 << 30  # of one file, and of one archive unpacked
_MAX_MEMBERS = 20_000
_TIMEOUT_SECONDS = 60
_ATTEMPTS = 4


def fetch_record(folder: Path, url: str = RECORD_URL) -> None:
    """Download, verify and unpack every file of the record. Running it again does only what is left."""
    try:
        with _open(url) as response:
            listed = json.loads(response.read(1 << 22))["files"]
        files = [(str(f["key"]), int(f["size"]), str(f["checksum"]), str(f["links"]["self"])) for f in listed]
    except (OSError, http.client.HTTPException) as error:
        raise InputError(f"{url}: cannot be reached ({error}); check the connection") from None
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{url}: it is not a Zenodo record; check the address") from None
    folder.mkdir(parents=True, exist_ok=True)
    for name, size, checksum, link in files:
        if _safe_parts(name) != (name,) or size > MAX_BYTES or not checksum.startswith("md5:"):
            raise InputError(f"{url}: the entry {name!r} has an unsafe name, size or checksum; it was not fetched")
        path = folder / name
        if not path.is_file() or _checksum(path) != checksum:
            _download(link, path, size, checksum)
        if path.suffix == ".zip":
            _unzip(path)


def _open(url: str, offset: int = 0) -> http.client.HTTPResponse:
    if not url.startswith(("https://", "http://")):
        raise InputError(f"{url}: only http and https addresses are fetched")
    request = urllib.request.Request(url, headers={"Range": f"bytes={offset}-"} if offset else {})
    response: http.client.HTTPResponse = urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS)
    return response


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return "md5:" + hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()


def _download(url: str, path: Path, size: int, checksum: str) -> None:
    partial = path.with_name(path.name + ".part")
    partial.touch()
    cause = "the connection closed"
    for _ in range(_ATTEMPTS):
        if (have := partial.stat().st_size) >= size:
            break
        try:
            with _open(url, have) as response:
                have = have if response.status == 206 else 0  # a server may ignore the range
                bar = tqdm(desc=path.name, total=size, initial=have, unit="B", unit_scale=True)
                with partial.open("ab" if have else "wb") as file, bar:
                    while file.tell() < size and (data := response.read1(1 << 20)):
                        bar.update(file.write(data))
        except (urllib.error.URLError, ConnectionError, TimeoutError, http.client.HTTPException) as error:
            cause = str(error)
    if partial.stat().st_size < size:
        raise InputError(f"{path.name}: the download stopped ({cause}); run the command again to resume")
    if _checksum(partial) != checksum:
        partial.unlink()
        raise InputError(f"{path.name}: its checksum is wrong; run the command again to download it anew")
    partial.replace(path)


def _safe_parts(name: str) -> tuple[str, ...] | None:
    path = PurePosixPath(name.replace("\\", "/"))
    return None if path.is_absolute() or ".." in path.parts or ":" in name else path.parts


def _unzip(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            members = [(member, _safe_parts(member.filename)) for member in archive.infolist() if not member.is_dir()]
            if len(members) > _MAX_MEMBERS or sum(member.file_size for member, _ in members) > MAX_BYTES:
                raise InputError(f"{path.name}: it unpacks to more than the limit; it was not unpacked")
            if not all(parts for _, parts in members):
                raise InputError(f"{path.name}: it holds a path outside its folder; it was not unpacked")
            for member, parts in members:
                # An archive with no folder of its own gets one, so that two countries' files cannot collide.
                assert parts
                target = path.parent.joinpath(*(parts if len(parts) > 1 else (path.stem, *parts)))
                if parts[0] != "__MACOSX" and not (target.is_file() and target.stat().st_size == member.file_size):
                    target.parent.mkdir(parents=True, exist_ok=True)
                    with archive.open(member) as source, target.open("wb") as file:
                        shutil.copyfileobj(source, file)
    except zipfile.BadZipFile:
        raise InputError(f"{path.name}: it is not a valid zip file; tell the record's owners") from None
