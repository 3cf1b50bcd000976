"""Backups in age's format. A device holds only the public key, so it can add to a backup and cannot read it."""

import errno
import hashlib
import io
import re
from pathlib import Path
from typing import BinaryIO, cast

import bech32
import pyrage
from pyrage.x25519 import Identity, Recipient

from edge_runtime.errors import InputError
from edge_runtime.messages.refusals import Refusal
from edge_runtime.text import decoded

MAX_KEY_BYTES = 4096
# Part of the format, since a passphrase must give the same key for ever. It is random, so one salt will do.
_SALT = b"edge-eeg backup key 1"
_COST = 1 << 15
_BLOCK_SIZE = 8


class _Sink:
    """pyrage makes a failed write an error of its own, and drops that of its last. This keeps it, to be raised."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.error: OSError | None = None
        self.sha256 = hashlib.sha256()

    def write(self, content: bytes) -> int:
        try:
            self._file.write(content)
        except OSError as error:
            self.error = error
            raise
        self.sha256.update(content)
        return len(content)

    def flush(self) -> None:
        """The file's owner does that."""


class PublicKey:
    def __init__(self, text: str) -> None:
        try:
            self._recipient = Recipient.from_str(text.strip())
        except pyrage.RecipientError:
            raise InputError("the key to encrypt to is no age public key, which starts with age1") from None
        self.text = str(self._recipient)

    def name_for(self, digest: str) -> str:
        """The same content has unrelated names under two keys."""
        return hashlib.sha256(f"{self.text} {digest}".encode()).hexdigest()

    def encrypt(self, plain: BinaryIO, target: BinaryIO) -> str:
        """Returns the SHA-256 of what was written."""
        sink = _Sink(target)
        try:
            pyrage.encrypt_io(plain, cast(BinaryIO, sink), [self._recipient])
        except pyrage.EncryptError as error:
            raise sink.error or OSError(errno.EIO, str(error)) from None
        if sink.error:
            raise sink.error
        return sink.sha256.hexdigest()


class SecretKey:
    def __init__(self, content: bytes) -> None:
        """From a key file, in whatever encoding an editor has saved it."""
        found = re.search(r"AGE-SECRET-KEY-1[0-9A-Z]{58}", decoded(content[:MAX_KEY_BYTES]).upper())
        try:
            self._identity = Identity.from_str(found[0] if found else "")
        except pyrage.IdentityError:
            raise InputError(Refusal.not_a_key()) from None
        self.public = PublicKey(str(self._identity.to_public()))

    @classmethod
    def new(cls) -> "SecretKey":
        return cls(str(Identity.generate()).encode())

    @classmethod
    def of_passphrase(cls, passphrase: str) -> "SecretKey":
        secret = hashlib.scrypt(passphrase.encode(), salt=_SALT, n=_COST, r=_BLOCK_SIZE, p=1, maxmem=64 << 20, dklen=32)
        return cls(bech32.bech32_encode("age-secret-key-", bech32.convertbits(secret, 8, 5) or []).encode())

    @property
    def file_text(self) -> str:
        """As `age-keygen` writes it."""
        return f"# public key: {self.public.text}\n{self._identity}\n"

    def decrypt(self, path: Path, target: BinaryIO) -> bool:
        """Returns whether the whole file was sound. `target` may hold a part of it if not."""
        sink = _Sink(target)
        try:
            with path.open("rb") as file:
                pyrage.decrypt_io(file, cast(BinaryIO, sink), [self._identity])
            sound = True
        except (pyrage.DecryptError, OSError):
            sound = False
        if sink.error:
            raise sink.error
        return sound

    def read(self, path: Path) -> bytes:
        """Empty for a damaged file."""
        return plain.getvalue() if self.decrypt(path, plain := io.BytesIO()) else b""
