"""What the columns of an extract may be, by the words of their headers and by their cells. Each is only a guess."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import polars as pl

from pipeline.files.values.header_words import HeaderWords

_START = (
    "start",
    "mulai",
    "awal",
    "rcd",
    "issue",
    "issued",
    "commencement",
    "inception",
    "effective",
    "akad",
    "terbit",
)
_SPOUSE = ("spouse", "pasangan", "istri", "suami", "partner")
_BENEFIT = ("manfaat", "benefit", "up", "sa", "sum", "amount", "santunan", "pertanggungan", "cover", "face")
_PREMIUM = ("premi", "premium", "prem", "ape", "kontribusi", "contribution", "iuran")
_PER_MILLE = ("permil", "permille", "promil", "mil", "mille", "flat")
SINGLE = ("sekaligus", "single", "tunggal")


@dataclass(frozen=True)
class Guess:
    field: str
    kind: str  # Of its cells: date, number or code.
    is_named: Callable[[HeaderWords], bool]
    unless: tuple[str, ...] = ()  # Other fields that would make it needless.


def _is_premium(says: HeaderWords) -> bool:
    return says.has(*_PREMIUM) and not says("length", "rating", "cession", "date")


# In order. A column serves the first guess that it fits.
GUESSES = (
    Guess("birth_date_2", "date", lambda says: says.has(*_SPOUSE)),
    Guess("exit_date", "date", lambda says: says("exit", "status")),
    Guess("issue_date", "date", lambda says: says.has(*_START), ("duration_months",)),
    Guess("end_date", "date", lambda says: says("end")),
    Guess("flat_extra", "number", lambda says: says("rating") and says.has(*_PER_MILLE)),
    Guess("extra_mortality", "number", lambda says: says("extra"), ("mortality_multiplier",)),
    Guess("grace_months", "number", lambda says: says.has("grace", "tenggang") and not says.has("days", "hari")),
    Guess("vested_bonus", "number", lambda says: says.has("bonus")),
    Guess("spouse_share", "number", lambda says: says.has(*_SPOUSE, "janda", "widow") and not says("age")),
    Guess("guarantee_years", "number", lambda says: says.has("guarantee", "garansi")),
    Guess("loan_rate", "number", lambda says: says("interest")),
    Guess("premium_term", "number", lambda says: says("premium") and says("length"), ("premium_term_months",)),
    Guess("gross_premium", "number", _is_premium, ("instalment_premium",)),
    Guess("sum_assured", "number", lambda says: says.has(*_BENEFIT) and not says("cession")),
    Guess("term", "number", lambda says: says("length") and not says("other"), ("term_months", "end_date")),
    Guess("product", "code", lambda says: says("product") or says.has("jenis", "type", "rider", "skema")),
)


def guessed(kinds: dict[str, str], known: Collection[str]) -> dict[str, str]:
    """Fields and their headers, among the unread columns whose `kinds` are given. Two candidates make no guess."""
    headers: dict[str, str] = {}
    for guess in GUESSES:
        if {guess.field, *guess.unless}.isdisjoint({*known, *headers}):
            free = (header for header, kind in kinds.items() if kind == guess.kind and header not in headers.values())
            if len(candidates := [header for header in free if guess.is_named(HeaderWords(header))]) == 1:
                headers[guess.field] = candidates[0]
    return headers


def id_columns(cells: pl.DataFrame, known: str | None) -> list[str]:
    """The known id or else the first column of numbers, joined with a second where it alone is not unique."""
    numbering = (name for name in cells.columns if HeaderWords(name)("id") and not HeaderWords(name).only("id"))
    first = known or next(numbering, cells.columns[0])
    if not cells[first].is_duplicated().any():
        return [first]
    others = (name for name in cells.columns if name != first and HeaderWords(name)("id", "member", "product"))
    return next(([first, name] for name in others if not cells.select(first, name).is_duplicated().any()), [first])
