"""A stolen stick shows nothing, and loses nothing either. The signal is synthetic."""

import io
import shutil
import subprocess
import time
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import Mock

import pytest
from flask import Flask

from edge_runtime import InputError
from edge_runtime.live.service import background_jobs
from edge_runtime.records.backing_up import use_key
from edge_runtime.records.encryption import SecretKey
from edge_runtime.records.store import Store
from edge_runtime.web.device import device_routes

FROZEN = Path(__file__).parents[2] / "frozen"
SHEET = "abcd-efgh-jkmn-pqrs"
SLIP = "abcd-efgh-jkmn-pqrt"


@pytest.fixture
def card(tmp_path):
    return shutil.copytree(FROZEN / "format-4-records/exams", tmp_path / "card")


@pytest.fixture
def exams(cli, card):
    return lambda *arguments, folder=card: cli("exams", *arguments, "--data-dir", folder)


@pytest.fixture
def key(tmp_path):
    (tmp_path / "key.txt").write_text(SecretKey.new().file_text)
    return tmp_path / "key.txt"


def public(key):
    return SecretKey(key.read_bytes()).public.text


def files(folder):
    return {path: path.read_bytes() for path in folder.glob("content/*/*")}


def test_it_shows_nothing_copies_only_what_is_new_and_restores_whole(exams, card, key, tmp_path):
    stick, number = tmp_path / "stick", Store(card).listed()[-1].number
    exams("correct", number, "--subject", "ZEBRA-7", "--note", "valproate")
    assert exams("backup", stick, "--encrypt-to", public(key)).status == 0
    first = files(stick)
    assert all(content.startswith(b"age-encryption.org/v1") for content in first.values())
    everything = b"".join(bytes(path.relative_to(stick)) + path.read_bytes() for path in stick.rglob("*.*"))
    assert not [word for word in (b"ZEBRA", b"valproate", b"edge-eeg-exam") if word in everything]
    exams("backup", stick, "--encrypt-to", public(key), "--verify")
    assert files(stick) == first
    exams("correct", number, "--age", 9)
    exams("backup", stick, "--encrypt-to", public(key))
    assert len(files(stick)) == len(first) + 1

    assert exams("restore", stick, "--key", key, folder=tmp_path / "new").status == 0
    assert exams("--json", folder=tmp_path / "new").lines == exams("--json").lines
    (signal,) = card.glob("signal/*.edf")
    assert (tmp_path / "new/signal" / signal.name).read_bytes() == signal.read_bytes()
    assert public(key) in exams("key", folder=tmp_path / "new").out


def test_age_itself_makes_a_key_for_it_and_opens_it(exams, card, tmp_path):
    if not shutil.which("age"):
        pytest.skip("age is not installed")
    subprocess.run(["age-keygen", "-o", key := tmp_path / "theirs.txt"], check=True, capture_output=True)
    exams("key", "--use", key)
    exams("backup", tmp_path / "stick")
    opened = {subprocess.check_output(["age", "-d", "-i", key, path]) for path in files(tmp_path / "stick")}
    assert {signal.read_bytes() for signal in card.glob("signal/*.edf")} < opened
    assert not [path for path in card.rglob("*.*") if b"SECRET" in path.read_bytes()]


@pytest.mark.parametrize("kind", ["edf", "record"])
def test_damage_is_named_and_is_mended_with_no_secret_key(exams, key, tmp_path, kind):
    stick, new = tmp_path / "stick", tmp_path / "new"
    exams("backup", stick, "--encrypt-to", public(key))
    path = max(stick.glob(f"content/*/*.{kind}.age"), key=lambda path: path.stat().st_size)
    path.write_bytes(path.read_bytes()[:-9] + bytes(9))
    (stick / "edge-eeg-backup.json").write_text("?")
    assert exams("restore", stick, "--key", key, folder=new).status == 2
    assert "copied" in exams("backup", stick, "--encrypt-to", public(key)).out
    assert exams("restore", stick, "--key", key, folder=new).status == 0
    assert exams("--json", folder=new).lines == exams("--json").lines


def test_plain_and_encrypted_never_mix_and_a_wrong_key_is_named(exams, card, key, tmp_path):
    plain, locked, other = tmp_path / "plain", tmp_path / "locked", tmp_path / "other.txt"
    assert "nobody can ever restore" in exams("key", "--new", other).out
    exams("backup", plain, "--plain")
    exams("backup", locked, "--encrypt-to", public(key))
    (tmp_path / "empty").touch()
    before = files(plain) | files(locked)
    for arguments, cause in [
        (("backup", tmp_path / "x"), "exams key --new"),
        (("backup", locked, "--plain"), "holds an encrypted"),
        (("restore", locked, "--key", tmp_path / "empty"), "no secret key"),
        (("restore", locked), "is encrypted"),
        (("backup", plain, "--encrypt-to", public(key)), "not encrypted"),
        (("backup", locked, "--encrypt-to", public(other)), "another key"),
        (("restore", locked, "--key", other), "another key"),
        (("restore", locked, "--key", plain / "edge-eeg-backup.json"), "no secret key"),
        (("backup", tmp_path / "x", "--encrypt-to", ""), "no age public key"),
        (("key", "--new", other), "may be a key in use"),
    ]:
        run = exams(*arguments)
        assert (run.status, cause in run.err) == (2, True), run.err
    assert files(plain) | files(locked) == before
    assert exams("restore", plain, "--key", key).status == 0
    assert not (tmp_path / "x").exists()


def test_the_sheets_passphrase_is_a_key_however_it_is_typed_and_gives_its_file(exams, tmp_path, monkeypatch):
    def typing(text, *arguments, **options):
        monkeypatch.setattr("sys.stdin", io.StringIO(text + "\n"))
        return exams(*arguments, "--passphrase", **options)

    typing("abcd-efgh-jkmn-pqrs", "key")
    exams("backup", stick := tmp_path / "stick")
    assert "another key" in typing("abcd-efgh-jkmn-pqrt", "restore", stick, folder=tmp_path / "new").err
    assert typing("ABCD EFGH JKMN PQRS", "restore", stick, folder=tmp_path / "new").status == 0
    typing("abcdefghjkmnpqrs", "key", "--new", tmp_path / "key.txt")
    assert exams("restore", stick, "--key", tmp_path / "key.txt", folder=tmp_path / "other").status == 0


@pytest.mark.parametrize("content", ['{"format": 1, "encrypt_to": "KEY"}', "{"])
def test_the_key_of_a_store_of_format_4_is_kept_and_a_damaged_one_never_means_plain(
    exams, card, key, tmp_path, content
):
    (card / "backup-key.json").write_text(content.replace("KEY", public(key)))
    assert exams("backup", tmp_path / "stick").status == (0 if "KEY" in content else 2)
    assert all(path.suffix == ".age" for path in files(tmp_path / "stick"))


def test_the_frozen_one_restores(exams, tmp_path):
    frozen = FROZEN / "format-4-encrypted"
    assert exams("restore", frozen / "backup", "--key", frozen / "key.txt", folder=tmp_path / "new").status == 0
    assert exams("--json", folder=tmp_path / "new").lines == exams("--json").lines


@pytest.mark.parametrize(("typed", "is_encrypted"), [(SHEET, False), (SLIP, False), (SLIP, True)])
def test_encrypting_the_card_takes_only_the_sheets_passphrase_and_never_changes_the_key(
    tmp_path, monkeypatch, typed, is_encrypted
):
    asked = []
    monkeypatch.setattr(background_jobs, "has_helper", lambda: True)
    monkeypatch.setattr(background_jobs, "ask_helper", lambda request, **_: asked.append(request["passphrase"]))
    use_key(store := Store(tmp_path), key := SecretKey.of_passphrase(SHEET))
    jobs = background_jobs.BackgroundJobs(store, [], lambda: False)
    service = Mock(jobs=jobs, config=Mock(is_encrypted=is_encrypted))
    app = Flask(__name__)
    app.testing = True
    app.register_blueprint(device_routes(service))
    monkeypatch.setattr(type(jobs), "is_holding", is_encrypted)  # as while the card is locked
    with pytest.raises(InputError, match="encrypted already") if is_encrypted else nullcontext():
        app.test_client().post("/api/device/encrypt", json={"passphrase": typed})
    while jobs.busy:
        time.sleep(0.01)
    assert (asked, store.clinics.backup_key) == ([SHEET] if typed == SHEET else [], key.public.text)
