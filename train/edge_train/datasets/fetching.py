"""Download the Zenodo record, resuming where a download stopped."""

import json
import logging
import shutil
import zipfile
from pathlib import Path
from typing import NamedTuple

import requests
from urllib3.exceptions import HTTPError

from edge_runtime.errors import InputError
from edge_train.datasets.downloads import MAX_BYTES, checksum_of, download, failure, new_session, request, safe_parts

RECORD_URL = "https://zenodo.org/api/records/1252141"
_RECORD_FILES = ("EEGs_Guinea-Bissau.zip", "EEGs_Nigeria.zip", "metadata_guineabissau.csv", "metadata_nigeria.csv")
_RECEIPT = ".fetched.json"
_MAX_MEMBERS = 20_000
log = logging.getLogger(__name__)


class _Entry(NamedTuple):
    name: str
    size: int
    checksum: str
    link: str


def fetch_record(folder: Path, url: str = RECORD_URL) -> None:
    """Download, verify and unpack every file of the record. Running it again does only what is left."""
    folder = Path(folder)
    for name in _already_fetched(folder, url) or _fetch(folder, url):
        if name.endswith(".zip"):
            _unzip(folder / name)


def _already_fetched(folder: Path, url: str) -> list[str]:
    try:
        checksums = json.loads((folder / _RECEIPT).read_text())[url]
        whole = all(
            safe_parts(name) == (name,) and checksum_of(folder / name) == checksum
            for name, checksum in checksums.items()
        )
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return []
    return list(checksums) if whole else []


def _fetch(folder: Path, url: str) -> list[str]:
    with new_session() as session:
        try:
            entries = _entries(session, url)
        except (OSError, HTTPError) as error:
            if (folder / _RECEIPT).exists() or not all((folder / name).is_file() for name in _RECORD_FILES):
                raise InputError(f"{url}: cannot be reached ({failure(error)}); check the connection") from None
            log.warning("%s cannot be reached, so the files in %s are used without their checksums.", url, folder)
            return list(_RECORD_FILES)
        folder.mkdir(parents=True, exist_ok=True)
        for name, size, checksum, link in entries:
            if safe_parts(name) != (name,) or size > MAX_BYTES or not checksum.startswith("md5:"):
                raise InputError(f"{url}: the entry {name!r} has an unsafe name, size or checksum; it was not fetched")
            if not (path := folder / name).is_file() or checksum_of(path) != checksum:
                download(session, link, path, size, checksum)
    (folder / _RECEIPT).write_text(json.dumps({url: {entry.name: entry.checksum for entry in entries}}))
    return [entry.name for entry in entries]


def _entries(session: requests.Session, url: str) -> list[_Entry]:
    with request(session, url) as response:
        text = response.raw.read(1 << 22, decode_content=True)
    try:
        listed = json.loads(text)["files"]
        return [
            _Entry(str(file["key"]), int(file["size"]), str(file["checksum"]), str(file["links"]["self"]))
            for file in listed
        ]
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{url}: it is not a Zenodo record; check the address") from None


def _unzip(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            members = [(member, safe_parts(member.filename)) for member in archive.infolist() if not member.is_dir()]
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
