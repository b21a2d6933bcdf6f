"""The language of a report. Its words are written in English, and looked up in one file of translations."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from importlib.resources import files
from string import Formatter
from typing import Any, NamedTuple


class Language(NamedTuple):
    code: str
    decimal_mark: str
    thousands_mark: str
    phrases: Mapping[str, str]  # By their English.


ENGLISH = Language("en", ".", ",", {})
_CURRENT = ContextVar("language", default=ENGLISH)


def languages() -> dict[str, Language]:
    sections = tomllib.loads(files("cadangan_data").joinpath("translations.toml").read_text(encoding="utf-8"))
    return {ENGLISH.code: ENGLISH} | {code: Language(code, **section) for code, section in sections.items()}


def current_language() -> Language:
    return _CURRENT.get()


@contextmanager
def written_in(code: str) -> Iterator[None]:
    token = _CURRENT.set(languages()[code])
    try:
        yield
    finally:
        _CURRENT.reset(token)


def figure(number: float | Decimal, form: str) -> str:
    """As `format` gives it, with the language's marks: 1,234.50 is 1.234,50 in Indonesian."""
    language = current_language()
    return format(number, form).translate({ord("."): language.decimal_mark, ord(","): language.thousands_mark})


class _Filler(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        return figure(value, format_spec) if isinstance(value, int | float | Decimal) else format(value, format_spec)


def say(english: str, /, **values: Any) -> str:
    """The phrase in the current language, or in English if it has no translation, with the `values` in its braces.

    A user's text goes in as a value, and so is never translated.
    """
    phrase = current_language().phrases.get(english, english)
    return _Filler().format(phrase, **values) if values else phrase
