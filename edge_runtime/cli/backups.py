"""`exams backup`, `restore`, `key` and `clinic`."""

import argparse
import getpass
import json
import logging
import sys
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from edge_runtime.analysis.contract import Json
from edge_runtime.cli.parsing import printable
from edge_runtime.errors import InputError
from edge_runtime.live.passwords import checked_passphrase
from edge_runtime.messages.languages import words
from edge_runtime.records.backing_up import Merged, back_up, use_key
from edge_runtime.records.encryption import MAX_KEY_BYTES, PublicKey, SecretKey
from edge_runtime.records.files import write_whole
from edge_runtime.records.restoring import restore
from edge_runtime.records.store import Store

_COUNTED = {
    "copied": "copied and verified",
    "restored": "restored",
    "renumbered": "restored under a new number, since another exam has had theirs",
    "updated": "brought up to date",
    "repaired": "repaired",
    "already": "there already",
    "skipped": "left deleted, which --bring-back would restore",
    "erased": "deleted, as on another device",
    "open": "still open, and left for next time",
    "damaged": "DAMAGED",
    "failed": "FAILED",
}
_ALSO_COUNTED = {
    "uncoded": "Recordings with no code",
    "lacking": "Records that are DAMAGED OR MISSING in the backup",
    "unopened": "Backups under another key, NOT READ",
}
log = logging.getLogger(__name__)


def add_options(parsers: Mapping[str, argparse.ArgumentParser]) -> None:
    backup = parsers["backup"]
    backup.add_argument("folder", type=Path, metavar="DIR")
    backup.add_argument("--verify", action="store_true", help="read every signal on both disks, not a sample")
    protection = backup.add_mutually_exclusive_group()
    protection.add_argument("--encrypt-to", metavar="RECIPIENT", help="an age public key, in place of the clinic's")
    protection.add_argument("--plain", action="store_true", help="do not encrypt: whoever finds it can read it")
    restoring = parsers["restore"]
    restoring.add_argument("folder", type=Path, metavar="DIR", help="a backup, or a stick with several")
    secrets = restoring.add_mutually_exclusive_group()
    secrets.add_argument("--key", type=Path, metavar="FILE", help="the secret key of an encrypted backup")
    secrets.add_argument("--passphrase", action="store_true", help="ask for the sheet's passphrase")
    deleted = restoring.add_mutually_exclusive_group()
    deleted.add_argument("--keep-deleted", action="store_true", help="what was deleted stays deleted (the default)")
    deleted.add_argument(
        "--bring-back", nargs="?", const="", metavar="CODE", help="deleted visits: all, or this code's"
    )
    restoring.add_argument("--same-clinic", nargs="?", const="", metavar="NAME", help="the backup's clinic is this one")
    key = parsers["key"]
    files = key.add_mutually_exclusive_group()
    files.add_argument(
        "--new", type=Path, metavar="FILE", help="write a new secret key; with --passphrase, the sheet's"
    )
    files.add_argument("--use", type=Path, metavar="FILE", help="encrypt every backup to this saved key")
    key.add_argument("--passphrase", action="store_true", help="ask for the sheet's passphrase, and use its key")
    clinic = parsers["clinic"]
    clinic.add_argument("--name", metavar="TEXT")
    clinic.add_argument("--contact", metavar="TEXT", help="where a reply should go, such as a phone number")


def run(store: Store, args: argparse.Namespace) -> int:
    merged = _back_up(store, args) if args.action == "backup" else _restore(store, args)
    counted = [f"{merged.counts[outcome]} {text}" for outcome, text in _COUNTED.items() if merged.counts[outcome]]
    print(f"Visits: {', '.join(counted) or 'none'}.")
    for outcome, text in _ALSO_COUNTED.items():
        if merged.counts[outcome]:
            print(f"{text}: {merged.counts[outcome]}.")
    return 2 if merged.has_trouble else 0


def _back_up(store: Store, args: argparse.Namespace) -> Merged:
    recipient = store.clinics.backup_key if args.encrypt_to is None else PublicKey(args.encrypt_to).text
    if not recipient and not args.plain:
        raise InputError(
            "backups are encrypted, and this clinic has no key yet. Make one with 'edge-eeg exams key --new key.txt', "
            "copy that file to two safe places, and give one copy to 'edge-eeg exams key --use FILE'. "
            "With --plain, whoever finds the backup can read it"
        )
    merged = back_up(store, args.folder, verify=args.verify, encrypt_to=recipient, plain=args.plain)
    if merged.same_disk:
        log.warning(
            "%s is on the same disk as the exams, and will be lost with them. Is the stick mounted?", args.folder
        )
    return merged


def _restore(store: Store, args: argparse.Namespace) -> Merged:
    key = _read_key(args.key) if args.key else _ask_for_key(times=1) if args.passphrase else None
    merged = restore(store, args.folder, key=key, same_clinic=args.same_clinic, bring_back=args.bring_back)
    if merged.undeleted:
        print(f"These had been deleted, and are back: exam {', '.join(map(str, merged.undeleted))}.")
    if merged.erased:
        print(f"These were deleted on another device, and now here too: exam {', '.join(map(str, merged.erased))}.")
    if merged.renumbered:
        print(f"New numbers: {', '.join(f'{old} is now {new}' for new, old in merged.renumbered.items())}.")
    if merged.new_settings:
        print("The clinic's name, key or settings came with the backup.")
    if merged.conflicts:
        log.warning(
            "Two people changed the same detail of exam %s. Both values are kept: "
            "choose on the page, or with 'exams correct'.",
            ", ".join(map(str, merged.conflicts)),
        )
    for clinic in merged.apart:
        log.warning(
            "%d visits are of another clinic, so its codes are kept apart and its settings are not taken. "
            "If it is this one, add --same-clinic %s.",
            clinic["visits"],
            clinic["identity"][:8],
        )
    return merged


def set_key(store: Store, args: argparse.Namespace) -> None:
    if args.use and args.passphrase:
        raise InputError("give either --use or --passphrase")
    if args.new:
        if args.new.exists():
            raise InputError(f"{args.new} exists, and may be a key in use; choose another name")
        key = _ask_for_key(times=1) if args.passphrase else SecretKey.new()
        write_whole(args.new, [key.file_text.encode()], 0o600)
        print(f"Wrote {args.new}. {words('en')['key_cost']}")
        print("To encrypt to it, give one of those copies to 'edge-eeg exams key --use FILE'.")
    elif args.use or args.passphrase:
        use_key(store, _read_key(args.use) if args.use else _ask_for_key(times=2))
    recipient = store.clinics.backup_key
    print(f"Backups are encrypted to {recipient}." if recipient else "This clinic has no key for its backups yet.")


def _read_key(path: Path) -> SecretKey:
    with path.open("rb") as file:
        return SecretKey(file.read(MAX_KEY_BYTES))


def _ask_for_key(times: int) -> SecretKey:
    """A passphrase is never an argument, which other users and the shell's history would see."""
    prompts = ("Passphrase: ", "Again: ")[:times]
    typed = list(map(getpass.getpass, prompts)) if sys.stdin.isatty() else [sys.stdin.readline(MAX_KEY_BYTES)]
    if len(passphrases := set(map(checked_passphrase, typed))) > 1:
        raise InputError("the two passphrases differ")
    return SecretKey.of_passphrase(passphrases.pop())


def show_clinics(store: Store, args: argparse.Namespace) -> None:
    """This device's comes first."""
    if args.name is not None or args.contact is not None:
        store.edit(lambda edit: edit.name_clinic({"name": args.name, "contact": args.contact}))
    listed = store.listed()
    clinics = store.clinics
    visits = Counter({clinics.here: 0})
    visits.update(clinics.identity(visit.details.clinic) for visit in listed if visit.is_notable)
    for identity, count in visits.items():
        clinic: Json = clinics.describe(identity) | {"visits": count, "here": identity == clinics.here}
        facts = [clinic["name"] or "(no name)", clinic["contact"], f"{count} visits"]
        line = f"{identity[:8]}  {', '.join(filter(None, facts))}{' (this device)' if clinic['here'] else ''}"
        print(json.dumps({"schema": 1, **clinic}) if args.json else printable(line))
