"""Numbers with a language's own decimal mark."""

from collections.abc import Mapping
from string import Formatter
from typing import Any


class _CommaFormatter(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        text = format(value, format_spec)
        return text.replace(".", ",") if isinstance(value, float) else text


def with_comma(text: str) -> str:
    return _WithComma(text) if "{" in text else text


class _WithComma(str):
    """A translation whose blanks are filled with a decimal comma."""

    def format(self, *arguments: object, **values: object) -> str:
        return _CommaFormatter().vformat(self, arguments, values)

    def format_map(self, values: Any, /) -> str:
        return _CommaFormatter().vformat(self, (), values)


def number(text: Mapping[str, str], value: float, form: str = "g") -> str:
    return format(value, form).replace(".", text["decimal_mark"])
