"""edge-eeg.txt on the card's FAT partition. A mistake costs its own line, and is reported without that line's text,
which may be a password."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from babel import Locale

from edge_runtime.messages.languages import languages, words
from edge_runtime.messages.message import Message
from edge_runtime.messages.refusals import Refusal
from edge_runtime.readers.copies import named_like
from edge_runtime.records.details import is_plain_text
from edge_runtime.system.wifi import WifiNetwork
from edge_runtime.text import decoded
from edge_runtime.updates.signatures import public_keys

NAME = "edge-eeg.txt"
_SET_ASIDE = "edge-eeg.old"
_MAX_BYTES = 64 << 10
_QUOTES = ('""', "''", "“”", "‘’")
_YES_OR_NO = {"yes": "yes", "sim": "yes", "oui": "yes", "no": "no", "nao": "no", "non": "no"}
_SYNONYMS = {"wifi": "wifiname", "ssid": "wifiname", "programkey": "programmekey"}


@dataclass
class Setup:
    values: dict[str, str] = field(default_factory=dict)  # the sound ones, by the keys of _KEYS
    wifi: WifiNetwork | None = None
    problems: list[Message] = field(default_factory=list)

    @property
    def is_filled_in(self) -> bool:
        """An image may come with its programme's key."""
        return bool(self.values.keys() - {"programmekey"} or self.problems)


def read_setup(folder: Path) -> Setup:
    """Notepad's "Save as" may add a second ending, which Windows hides. Only one file is left, with the right name, so
    that no forgotten one can override a later change."""
    own = named_like(folder, NAME)
    twin = named_like(folder, f"{NAME}.txt")
    found = {path: _read(path) for path in (twin, own) if path}
    if not found:
        return Setup(problems=[Refusal.setup_missing()])
    # The file as shipped loses whatever its date, since a laptop's clock may be behind the image's.
    *others, chosen = sorted(found, key=lambda path: (found[path].is_filled_in, path.stat().st_mtime, path == twin))
    with suppress(OSError):  # the partition may be read-only
        for other in others:
            other.replace(folder / _SET_ASIDE)
        if chosen == twin:
            chosen.replace(folder / NAME)
    if any(found[other].is_filled_in for other in others):
        found[chosen].problems.append(Refusal.setup_two_files())
    return found[chosen]


def _read(path: Path) -> Setup:
    if path.stat().st_size > _MAX_BYTES:
        return Setup(problems=[Refusal.setup_missing()])
    setup = Setup()
    given = set[str]()
    has_unknown_line = False
    content = decoded(path.read_bytes()).replace("\0", "")  # UTF-16 without its mark has a zero beside each letter
    for number, line in enumerate(content.splitlines(), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        parts = re.split("[=:]", line, maxsplit=1)
        key = _SYNONYMS.get(_plain(parts[0]), _plain(parts[0]))
        if len(parts) < 2 or key not in _KEYS:
            setup.problems.append(Refusal.setup_line(line=number))
            has_unknown_line = True
        elif text := _unquoted(parts[1].strip()):
            check, problem = _KEYS[key]
            if key in given:
                setup.problems.append(Refusal.setup_twice(line=number))
            elif value := check(text):
                setup.values[key] = value
            else:
                setup.problems.append(problem(line=number))
            given.add(key)
    name = setup.values.get("wifiname")
    password = setup.values.get("wifipassword")
    if name and password:
        setup.wifi = WifiNetwork(name, password)
    elif name and "wifipassword" not in given:
        if has_unknown_line:  # it may be the password's, and anyone can offer an open network of that name
            setup.problems.append(Refusal.setup_wifi_unsure())
        else:
            setup.wifi = WifiNetwork(name, "")
    elif "wifipassword" in given and "wifiname" not in given:
        setup.problems.append(Refusal.setup_wifi_unnamed())
    return setup


def _plain(text: str) -> str:
    """With no accent, case, space or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def _unquoted(text: str) -> str:
    """Quotes keep the spaces inside them, but for the French ones, which are written with spaces."""
    if text.startswith("«") and text.endswith("»"):
        return text[1:-1].strip()
    return text[1:-1] if len(text) > 1 and text[0] + text[-1] in _QUOTES else text


def _clinic_text(text: str) -> str:
    text = " ".join(text.split())
    return text if is_plain_text(text, 120) else ""


def _country(text: str) -> str:
    """Its code, from that or from its name."""
    names = ((code, name) for language in ("en", "pt", "fr") for code, name in Locale(language).territories.items())
    return next((code for code, name in names if code.isalpha() and _plain(text) in (code.lower(), _plain(name))), "")


def _language(text: str) -> str:
    for code in languages():
        names = code, words(code)["language_name"], Locale("en").languages.get(code, "")
        if _plain(text) in map(_plain, filter(None, names)):
            return code
    return ""


def _matching(pattern: str) -> Callable[[str], str]:
    return lambda text: text if re.fullmatch(pattern, text) else ""


_KEYS = {
    "clinic": (_clinic_text, Refusal.setup_clinic),
    "contact": (_clinic_text, Refusal.setup_clinic),
    "country": (_country, Refusal.setup_country),
    "language": (_language, Refusal.setup_language),
    "wifiname": (lambda text: text if len(text.encode()) <= 32 and text.isprintable() else "", Refusal.setup_wifi_name),
    "wifipassword": (_matching(r"[ -~]{8,63}|[0-9a-fA-F]{64}"), Refusal.setup_password),
    "hotspotpassword": (_matching(r"[ -~]{8,63}"), Refusal.setup_password),
    "token": (_matching(r"[A-Za-z0-9._-]{16,128}"), Refusal.setup_token),
    "encrypt": (lambda text: _YES_OR_NO.get(_plain(text), ""), Refusal.setup_yes_or_no),
    "programmekey": (lambda text: "\n".join(public_keys(text)), Refusal.setup_key),
}
