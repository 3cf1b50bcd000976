"""A message is a code with its arguments. It is put into a language only where it is shown."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, Self, TypedDict


class Coded(TypedDict):
    """A message in JSON. An argument is a number, a text, another of these, or a list of them."""

    code: str
    arguments: dict[str, Any]


class Message(str):
    """It is also its English sentence, which JSON, logs and the Python interface give."""

    coded: Coded

    def __new__(cls, english: str, coded: Coded) -> Self:
        message = super().__new__(cls, english)
        message.coded = coded
        return message

    def __reduce__(self) -> tuple[object, ...]:
        return Message, (str(self), self.coded)


TEMPLATES: dict[str, str] = {}  # the English, by code
MESSAGE = "message:"  # before a code, among the keys of a catalogue


class Template:
    """Its name in its class is its code. Calling it with the values for its blanks gives a message."""

    def __init__(self, english: str) -> None:
        self.english = english

    def __set_name__(self, owner: type, name: str) -> None:
        self.code = name.replace("_", "-")
        TEMPLATES[self.code] = self.english

    def __call__(self, **arguments: object) -> Message:
        coded = Coded(code=self.code, arguments={name: _plain(value) for name, value in arguments.items()})
        return Message(worded(coded, TEMPLATES), coded)


def worded(coded: Coded, templates: Mapping[str, str]) -> str:
    return templates[coded["code"]].format_map({k: _filling(v, templates) for k, v in coded["arguments"].items()})


def as_message(error: BaseException) -> Message | None:
    """What an `InputError` was raised with."""
    return error.args[0] if error.args and isinstance(error.args[0], Message) else None


def with_codes(warnings: Iterable[Message]) -> dict[str, Any]:
    """The two keys that warnings have in JSON."""
    listed = list(warnings)
    return {"warnings": list(map(str, listed)), "warning_codes": [message.coded for message in listed]}


def first_few(texts: Sequence[str], limit: int) -> str:
    return ", ".join(texts[:limit]) + (", ..." if len(texts) > limit else "")


class _Words(str):
    """A blank such as {fault:capital} starts a sentence."""

    def __format__(self, form: str) -> str:
        return self[:1].upper() + self[1:] if form == "capital" else super().__format__(form)


def _plain(value: object) -> object:
    if isinstance(value, BaseException):
        value = as_message(value) or str(value)
    if isinstance(value, Message):
        return value.coded
    if isinstance(value, list):
        return list(map(_plain, value))
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    return str(value).encode(errors="backslashreplace").decode()  # a file's name need not be valid text


def _filling(value: Any, templates: Mapping[str, str]) -> object:
    if isinstance(value, dict):
        return _Words(worded(Coded(code=value["code"], arguments=value["arguments"]), templates))
    if isinstance(value, list):
        parts = [str(_filling(item, templates)) for item in value]
        return (" " if all(part.endswith(".") for part in parts) else ", ").join(parts)
    return value
