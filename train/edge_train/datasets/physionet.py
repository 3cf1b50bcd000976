"""Download CHB-MIT or Siena from PhysioNet: some patients, or as much as fits."""

import math
import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest
from pathlib import Path
from urllib.parse import quote

import requests
from tqdm.auto import tqdm
from urllib3.exceptions import HTTPError

from edge_runtime.datasets import chbmit, siena
from edge_runtime.errors import InputError
from edge_runtime.text import decoded
from edge_train.datasets.downloads import checksum_of, download, failure, new_session, request, size_of

DEFAULT_GIGABYTES = 2.0  # training's feature cache takes up to twice as much again
_MIRROR = "https://physionet-open.s3.amazonaws.com/"  # PhysioNet's open copy, far faster than its own server
_SUMS = "SHA256SUMS.txt"
_MAX_LIST_BYTES = 1 << 22


@dataclass(frozen=True)
class Database:
    url: str
    patient: str  # regular expressions: a patient's folder, and their list of seizures
    listing: str
    credit: str
    terms: str


DATABASES = {
    "chbmit": Database(
        _MIRROR + "chbmit/1.0.0/",
        r"chb\d\d",
        r"chb\d\d-summary\.txt",
        chbmit.CREDIT,
        "Licence: Open Data Commons Attribution 1.0. Cite Guttag 2010, doi 10.13026/C2K01R, Shoeb 2009, and PhysioNet.",
    ),
    "siena": Database(
        _MIRROR + "siena-scalp-eeg/1.0.0/",
        r"PN\d\d",
        r"Seizures-list-PN\d\d\.txt",
        siena.CREDIT,
        "Licence: Creative Commons Attribution 4.0. Cite Detti et al. 2020, Processes 8(7):846, and PhysioNet.",
    ),
}


def fetch_dataset(
    dataset: str,
    folder: Path,
    *,
    patients: Sequence[str] = (),
    gigabytes: float | None = None,
    url: str | None = None,
    dry_run: bool = False,
) -> None:
    """All of the `patients`' files, or those that fit in `gigabytes`. Running it again does only what is left."""
    if dataset not in DATABASES:
        raise InputError(f"there is no data set '{dataset}'; choose from {', '.join(DATABASES)}")
    database = DATABASES[dataset]
    folder = Path(folder)
    base = (url or database.url).rstrip("/") + "/"
    print(database.credit, database.terms, sep="\n")
    with new_session() as session:
        try:
            mirror = _Mirror(session, base, folder, _checksums(session, base, database))
            listings = [mirror.get(name) for name in _listings(mirror.sums, database, patients)]
            room = (gigabytes or (math.inf if patients else DEFAULT_GIGABYTES)) * 1e9
            chosen = _fitting([_ranked(listing, mirror.sums, dataset) for listing in listings], mirror.size, room)
        except (requests.RequestException, HTTPError) as error:
            raise InputError(
                f"{base}: cannot be reached ({failure(error)}); check the connection, or give --url"
            ) from None
        cases = {name.partition("/")[0] for name in chosen}
        left = sum(map(mirror.left, chosen))
        print(
            f"{len(chosen)} recordings of {len(cases)} cases: {sum(map(mirror.size, chosen)) / 1e9:.2f} GB, "
            f"of which {left / 1e9:.2f} GB are still to download.",
            flush=True,
        )
        if left > (free := shutil.disk_usage(folder).free) and not dry_run:
            raise InputError(f"{folder}: only {free / 1e9:.1f} GB are free; choose fewer patients or a smaller size")
        if dry_run:
            return
        with tqdm(desc="All files", total=left, unit="B", unit_scale=True) as progress:
            for name in chosen:
                mirror.get(name, progress.update)


class _Mirror:
    """The server's files, and which of them the folder has whole."""

    def __init__(self, session: requests.Session, base: str, folder: Path, sums: dict[str, str]) -> None:
        self._session = session
        self._base = base
        self._folder = folder
        self.sums = sums
        self._known: dict[str, tuple[int, bool]] = {}

    def _state(self, name: str) -> tuple[int, bool]:
        if name not in self._known:
            whole = (path := self._folder / name).is_file() and checksum_of(path, "sha256") == self.sums[name]
            self._known[name] = (
                path.stat().st_size if whole else size_of(self._session, self._base + quote(name)),
                whole,
            )
        return self._known[name]

    def size(self, name: str) -> int:
        return self._state(name)[0]

    def left(self, name: str) -> int:
        size, whole = self._state(name)
        partial = self._folder / f"{name}.part"
        return 0 if whole else size - (partial.stat().st_size if partial.is_file() else 0)

    def get(self, name: str, received: Callable[[int], object] | None = None) -> Path:
        size, whole = self._state(name)
        path = self._folder / name
        if not whole:
            path.parent.mkdir(parents=True, exist_ok=True)
            download(self._session, self._base + quote(name), path, size, self.sums[name], received)
        return path


def _checksums(session: requests.Session, base: str, database: Database) -> dict[str, str]:
    """Only of plain names in a patient's folder, so that nothing can land elsewhere."""
    with request(session, base + _SUMS) as response:
        text = decoded(response.raw.read(_MAX_LIST_BYTES, decode_content=True))
    rows = re.findall(rf"(?m)^([0-9a-f]{{64}}) [ *]?(?:\./)?({database.patient}/\w[\w.+-]*)\r?$", text)
    if not rows:
        raise InputError(f"{base}: its {_SUMS} lists none of the data set's files; check the address")
    return {name: f"sha256:{digest}" for digest, name in rows}


def _listings(sums: dict[str, str], database: Database, patients: Sequence[str]) -> list[str]:
    known = {
        name.partition("/")[0].lower(): name for name in sorted(sums) if re.fullmatch(f".*/{database.listing}", name)
    }
    if unknown := [patient for patient in patients if patient.lower() not in known]:
        names = ", ".join(file.partition("/")[0] for file in known.values())
        raise InputError(f"there is no patient '{unknown[0]}'; choose from {names}")
    return [name for patient, name in known.items() if not patients or patient in map(str.lower, patients)]


def _ranked(listing: Path, sums: dict[str, str], dataset: str) -> list[str]:
    """A patient's recordings, with and without seizures by turns. Those without are spread over days and nights."""
    patient = listing.parent.name
    if dataset == "siena":  # every recording holds a seizure, among hours without
        return sorted(name for name in sums if name.startswith(f"{patient}/") and name.endswith(".edf"))
    listed = {f"{patient}/{example.path.name}": bool(example.seizures) for example in chbmit.read_summary(listing)}
    ill, well = (
        [name for name, has_seizure in listed.items() if has_seizure == kind and name in sums] for kind in (True, False)
    )
    well = [name for _, name in sorted(enumerate(well), key=lambda numbered: (0.5 + 0.618 * numbered[0]) % 1)]
    return [name for name in chain(*zip_longest(ill, well)) if name]


def _fitting(ranked: list[list[str]], size: Callable[[str], int], room: float) -> list[str]:
    """Two files from each patient in turn. One that does not fit ends that patient's share."""
    chosen: list[str] = []
    shares: list[Iterator[str]] = [iter(files) for files in ranked]
    while shares:
        for share in list(shares):
            for name in (next(share, None), next(share, None)):
                if name is None or size(name) > room:
                    shares.remove(share)
                    break
                chosen.append(name)
                room -= size(name)
    if not chosen:
        raise InputError("no recording fits in that size; allow more")
    return chosen
