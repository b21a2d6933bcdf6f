"""What the headers of a mortality table mean."""

import re
from dataclasses import dataclass, replace

from pipeline.files.values.vocabulary import FIELD_OF_HEADER, SEXES, plain

OTHER = "other"  # The measure of a column that is known to hold no death rates, such as m(x) or e(x).
IMPROVEMENT = re.compile(r"(?i)improvement|projection scale")

_AGE_WORDS = {"age", "ages", "usia", "umur"}
_AGE_NOTES = {"x", "exact", "year", "years", "in", "tahun", "last", "next", "nearest", "birthday", "anb", "alb"}
_AGE_NOTES |= {"group", "interval"}
_KEYS = {
    "age": "x|agex|usiax|umurx|row",
    "issue_age": "rowcolumn|issage|selage|selectage|ageatselection|usiaawal",
    "attained_age": "attainedage|attage|ageattained|usia(ter|di)capai|ult(imate)?age",
    "duration": "duration|dur|durasi|t|policyyear|polyear|selectyear|selectperiod|tahunpolis|tahunke",
}
_MEASURES = {
    "qx": "q qx nqx",
    "px": "px npx survival",
    "lx": "lx lives survivors surviving",
    OTHER: "mx nmx dx ndx nlx nax ex tx ax cx nx sx rx v vx mux central force expectancy expectation deaths exposure",
}
_MEASURE_OF_WORD = {word: measure for measure, words in _MEASURES.items() for word in words.split()}
_RATE_WORDS = {"rate", "rates", "mort", "mortality", "mortalita", "mortalitas"}
_RATE_WORDS |= {"probability", "prob", "peluang", "kematian"}
_UNIT_WORDS = {"per", "mille", "mil", "permil", "permille", "thousand", "seribu", "percent", "persen"}
_FILLER = _UNIT_WORDS | {"x", "death", "dying", "tingkat", "of", "number"}
_DURATION = re.compile(
    r"(?:durations?|dur|(?:policy[ _]?)?year|yr|tahun(?: ke| polis)?|durasi|select|sel)?[ _.-]*"
    r"([0-9]{1,2})(?:[.,]0)? ?(\+|and over|or more|and later)?"
)
_SELECT = re.compile(r"q\[x(-[0-9]+)?\](?:\+([0-9]{1,2}))?")


@dataclass(frozen=True)
class Heading:
    """What a column of figures holds."""

    measure: str | None = None  # Where the header names none, it is qx.
    sex: str | None = None
    duration: int | None = None
    is_ultimate: bool = False
    ages: str | None = None  # Whether the notation, as in q[x]+1 or q[x-1]+1, shows x to be "issue" or "attained".

    @property
    def part(self) -> str:
        """Of a select table, if any."""
        return f"duration {self.duration}" if self.duration is not None else "ultimate" if self.is_ultimate else ""


def _words(label: str) -> set[str]:
    """With q(x), q_x and q x as one word. A footnote's letter is none."""
    joined = re.sub(r"(?<![a-z])([qplmdetacnsr]|mu)[_ ]?[({]?x(?![a-z])", r"\1x", label.lower().replace("μ", "mu"))
    joined = re.sub(r"deaths (?=per )", "rate ", joined)
    return set(re.findall("[a-z]+", re.sub(r"(?<=[a-z]{4}) [abc]$", "", joined))) - _FILLER


def _key(label: str) -> str | None:
    name, words = plain(label), set(re.findall("[a-z]+", label.lower()))
    if re.fullmatch(r"(?i)(age|usia|umur)? ?\(?\[?x\]? ?\+ ?([0-9]+|t)\)?", label):
        return "attained_age"
    if FIELD_OF_HEADER.get(name) == "issue_age" or re.fullmatch(r"(?i)(age|usia|umur)? ?\[x\]", label):
        return "issue_age"
    if FIELD_OF_HEADER.get(name) == "sex":
        return "sex"
    if words & _AGE_WORDS and words <= _AGE_WORDS | _AGE_NOTES | _UNIT_WORDS:
        return "age"
    return next((key for key, names in _KEYS.items() if re.fullmatch(names, name)), None)


def _select(label: str) -> Heading | None:
    if match := _DURATION.fullmatch(label.lower()):
        return Heading(duration=int(match[1]), is_ultimate=bool(match[2]))
    symbol = re.sub(r"[\s_{}()]", "", label.lower().replace("−", "-"))
    if match := _SELECT.fullmatch(symbol):
        ages = "attained" if match[1] else "issue" if match[2] else None
        return Heading("qx", duration=int(match[2] or 0), ages=ages)
    if re.fullmatch(r"qx\+[0-9]+", symbol):
        return Heading("qx", is_ultimate=True, ages="issue")
    return Heading(OTHER) if re.match(r"[ld](\[x|x\+)", symbol) else None


def meaning(label: str) -> Heading | str | None:
    """A key column's name, or what the figures under the label are."""
    if meant := _key(label) or _select(label):
        return meant
    if IMPROVEMENT.search(label):
        return Heading(OTHER)
    words = _words(label)
    ultimate = words & {"ult", "ultimate", "ultima"}
    sexes = {word for word in words if word in SEXES or word == "p"}
    measures = {_MEASURE_OF_WORD.get(word) for word in words - sexes - ultimate - _RATE_WORDS}
    if OTHER in measures:
        return Heading(OTHER)
    if not words or len(sexes) > 1 or len(measures) > 1 or None in measures:
        return None
    return Heading(min(filter(None, measures), default=None), min(sexes, default=None), is_ultimate=bool(ultimate))


def header_meaning(label: str) -> Heading | str | None:
    """To find the header by. Bare numbers count once, or a row of data could outrank it."""
    meant = meaning(label)
    if not isinstance(meant, Heading):
        return meant
    return None if meant.measure == OTHER else Heading(duration=0) if meant.duration is not None else meant


def column_meaning(labels: list[str]) -> Heading | str | None:
    """The lowest label decides, and those above it add what it leaves open, as "Males" does over "qx"."""
    meanings = [meaning(label) for label in labels if meaning(label) or _words(label)]
    if not meanings or not isinstance(heading := meanings[-1], Heading):
        return next((key for key in reversed(meanings) if isinstance(key, str)), None)
    for upper in reversed(meanings[:-1]):
        if isinstance(upper, Heading):
            heading = replace(heading, measure=heading.measure or upper.measure, sex=heading.sex or upper.sex)
            if not heading.part:
                heading = replace(heading, duration=upper.duration, is_ultimate=upper.is_ultimate)
    return heading
