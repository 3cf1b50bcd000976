"""Download the Zenodo record, resuming where a download stopped."""

import hashlib
import json
import logging
import shutil
import time
import zipfile
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import requests
from requests.adapters import HTTPAdapter
from tqdm.auto import tqdm
from urllib3 import BaseHTTPResponse, Retry
from urllib3.exceptions import HTTPError

from edge_runtime import __version__
from edge_runtime.errors import InputError

RECORD_URL = "https://zenodo.org/api/records/1252141"
MAX_BYTES = 8 << 30  # of one file, and of one archive unpacked
_RECORD_FILES = ("EEGs_Guinea-Bissau.zip", "EEGs_Nigeria.zip", "metadata_guineabissau.csv", "metadata_nigeria.csv")
_RECEIPT = ".fetched.json"
_MAX_MEMBERS = 20_000
_TIMEOUT_SECONDS = 60
_ATTEMPTS = 4
_FIRST_PAUSE_SECONDS = 1.0
_MAX_PAUSE_SECONDS = 600
log = logging.getLogger(__name__)


class _Entry(NamedTuple):
    name: str
    size: int
    checksum: str
    link: str


class _BoundedRetry(Retry):
    def get_retry_after(self, response: BaseHTTPResponse) -> float | None:
        if (seconds := super().get_retry_after(response)) and seconds > _MAX_PAUSE_SECONDS:
            raise InputError(f"the server asks for a pause of {seconds / 60:.0f} minutes; run the command again later")
        return seconds


def fetch_record(folder: Path, url: str = RECORD_URL) -> None:
    """Download, verify and unpack every file of the record. Running it again does only what is left."""
    folder = Path(folder)
    for name in _already_fetched(folder, url) or _fetch(folder, url):
        if name.endswith(".zip"):
            _unzip(folder / name)


def _already_fetched(folder: Path, url: str) -> list[str]:
    try:
        checksums = json.loads((folder / _RECEIPT).read_text())[url]
        whole = all(_safe_parts(name) == (name,) and _checksum(folder / name) == own for name, own in checksums.items())
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return []
    return list(checksums) if whole else []


def _fetch(folder: Path, url: str) -> list[str]:
    with _session() as session:
        try:
            entries = _entries(session, url)
        except (OSError, HTTPError) as error:
            if (folder / _RECEIPT).exists() or not all((folder / name).is_file() for name in _RECORD_FILES):
                raise InputError(f"{url}: cannot be reached ({_cause(error)}); check the connection") from None
            log.warning("%s cannot be reached, so the files in %s are used without their checksums.", url, folder)
            return list(_RECORD_FILES)
        folder.mkdir(parents=True, exist_ok=True)
        for name, size, checksum, link in entries:
            if _safe_parts(name) != (name,) or size > MAX_BYTES or not checksum.startswith("md5:"):
                raise InputError(f"{url}: the entry {name!r} has an unsafe name, size or checksum; it was not fetched")
            if not (path := folder / name).is_file() or _checksum(path) != checksum:
                _download(session, link, path, size, checksum)
    (folder / _RECEIPT).write_text(json.dumps({url: {entry.name: entry.checksum for entry in entries}}))
    return [entry.name for entry in entries]


def _session() -> requests.Session:
    session = requests.Session()
    session.headers.update({"User-Agent": f"edge-eeg/{__version__}", "Accept-Encoding": "identity"})
    busy = (429, 500, 502, 503, 504)
    retry = _BoundedRetry(
        _ATTEMPTS - 1, backoff_factor=_FIRST_PAUSE_SECONDS, status_forcelist=busy, raise_on_status=False
    )
    for scheme in ("https://", "http://"):
        session.mount(scheme, HTTPAdapter(max_retries=retry))
    return session


def _entries(session: requests.Session, url: str) -> list[_Entry]:
    with _open(session, url) as response:
        text = response.raw.read(1 << 22, decode_content=True)
    try:
        listed = json.loads(text)["files"]
        return [_Entry(str(f["key"]), int(f["size"]), str(f["checksum"]), str(f["links"]["self"])) for f in listed]
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{url}: it is not a Zenodo record; check the address") from None


def _open(session: requests.Session, url: str, offset: int = 0) -> requests.Response:
    if not url.startswith(("https://", "http://")):
        raise InputError(f"{url}: only http and https addresses are fetched")
    headers = {"Range": f"bytes={offset}-"} if offset else {}
    response = session.get(url, headers=headers, stream=True, timeout=_TIMEOUT_SECONDS)
    if not response.ok:
        response.close()
        response.raise_for_status()
    return response


def _cause(error: Exception) -> str:
    answer = getattr(error, "response", None)
    return "the connection failed" if answer is None else f"the server answered {answer.status_code} {answer.reason}"


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return "md5:" + hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()


def _download(session: requests.Session, url: str, path: Path, size: int, checksum: str) -> None:
    partial = path.with_name(path.name + ".part")
    partial.touch()
    cause = "the connection closed"
    for attempt in range(_ATTEMPTS):
        if (have := partial.stat().st_size) >= size:
            break
        time.sleep(_FIRST_PAUSE_SECONDS * attempt)
        try:
            with _open(session, url, have) as response:
                have = have if response.status_code == 206 else 0  # a server may ignore the range
                bar = tqdm(desc=path.name, total=size, initial=have, unit="B", unit_scale=True)
                with partial.open("ab" if have else "wb") as file, bar:
                    while file.tell() < size and (data := response.raw.read1(1 << 20, decode_content=True)):
                        bar.update(file.write(data))
        except requests.RequestException as error:  # the session has made its own retries
            cause = _cause(error)
            break
        except HTTPError:
            continue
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
