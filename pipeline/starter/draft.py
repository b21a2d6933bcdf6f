"""Drafts a configuration for real extracts. Every guess is marked CHECK, and every decision TODO."""

import glob
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import takewhile
from pathlib import Path

from pipeline.files.formats.input_file import File
from pipeline.files.values.header_units import period_in
from pipeline.files.values.header_words import HeaderWords
from pipeline.runtime.system import way_to
from pipeline.starter.dated_names import month_end_in, with_pattern
from pipeline.starter.guesses import SINGLE
from pipeline.starter.survey import Survey, survey
from pipeline.warehouse.atomic import replacing
from schemas.configuration.reading import as_toml
from schemas.errors import CadanganError
from schemas.inputs.policies import REQUIRED, STANDS_IN_FOR, ways_to_give

_MEANINGS = {
    "sex": "M or F",
    "status": "in_force, paid_up, lapsed, surrendered, matured or died",
    "premium_frequency": "1, 2, 4, 12 or single",
}
_OPENING = """\
# A draft. Fill in each TODO, and confirm or correct each line that is marked CHECK. Then run cadangan validate.
valuation_date = "TODO"  # TODO: the date of these extracts, as {day}, or "last_month_end"
"""
_TABLES = """
[tables]  # CHECK: these seem to hold no policies, so none is valued. A query may read them, as in a join
"""
_BASES = """
[bases.main]  # Add more bases as you need them, and then give each product its basis.
mortality = "TODO"  # TODO: a table such as "tmi-2019", or a file
interest = "TODO"  # TODO: a rate such as 0.055, or a curve
method = "TODO"  # TODO: such as "net_level" or "gross_premium"
step = "TODO"  # TODO: "year" or "month". Loans and monthly annuities need "month"
"""


def _comment(text: str) -> str:
    """A header may hold anything, and a line end would end the comment."""
    return "".join(character if character.isprintable() else " " for character in text)


def _parent(surveyed: Survey, others: Mapping[str, Survey]) -> tuple[str, str] | None:
    """For a file with no lives of its own: the extract and the column, if most of its cells are that one's ids."""
    if surveyed.has_lives:
        return None
    for name, other in others.items():
        if other is not surveyed and len(ids := other.headers("policy_id")) == 1 and "sex" in other.columns:
            for column in surveyed.cells:
                if column.is_in(other.cells[ids[0]].implode()).sum() > len(column) / 2:
                    return name, column.name
    return None


def _shares_ids_with(name: str, surveys: Mapping[str, Survey]) -> str | None:
    """An earlier extract with some of the same ids."""
    ids = {
        extract: surveyed.cells[surveyed.headers("policy_id")[0]]
        for extract, surveyed in surveys.items()
        if len(surveyed.headers("policy_id")) == 1
    }
    earlier = takewhile(lambda other: other != name, ids) if name in ids else ()
    return next((other for other in earlier if ids[name].is_in(ids[other].implode()).any()), None)


def _lone_product(name: str, surveys: Mapping[str, Survey]) -> str:
    """A name for the product of a file that names none. It must not pass for another file's."""
    taken = {code.upper() for surveyed in surveys.values() for code in surveyed.codes_of("product")}
    return f"{name.upper()}_PRODUCT" if name.upper() in taken else name.upper()


def _column_lines(surveyed: Survey, has_parent: bool) -> Iterator[str]:
    yield from (f"{ours} = {as_toml(header)}" for ours, header in surveyed.known.items())
    for ours, header in surveyed.guessed.items():
        is_bare = ours == "gross_premium" and not period_in(str(header)) and not HeaderWords(str(header)).has("ape")
        if is_bare and "premium_frequency" in surveyed.columns:
            choice = "gross_premium if it is a year's, or instalment_premium if it is one payment"
            yield f"TODO_premium = {as_toml(header)}  # TODO: name it {choice}"
        else:
            yield f"{ours} = {as_toml(header)}  # CHECK: a guess, from its header and its cells"
    given = {*surveyed.columns, *(STANDS_IN_FOR.get(ours) for ours in surveyed.columns), "product"}
    given |= {"issue_age"} if "birth_date" in given else set()
    given |= {"sex", "issue_age", "issue_date"} if has_parent else set()
    for ours in (ours for ours in (*REQUIRED, "issue_age") if ours not in given):
        yield f'{ours} = "TODO"  # TODO: its header, which is then taken out of ignore'


def _extract_lines(name: str, path: str, surveys: Mapping[str, Survey]) -> Iterator[str]:
    surveyed, parent = surveys[name], _parent(surveys[name], surveys)
    yield from ("", "[[extracts]]", f"name = {as_toml(name)}", f"portfolio = {as_toml(path)}")
    if parent:
        is_dated = not surveyed.columns.keys().isdisjoint(ways_to_give("issue_date"))
        inherit = {} if is_dated else {"inherit": ["issue_date"]}
        setting = as_toml({"extract": parent[0], "id": parent[1], **inherit})
        yield f"parent = {setting}  # CHECK: it has no sex or age, and this column holds that extract's ids"
        if surveyed.headers("policy_id") == [parent[1]] and "product" in surveyed.columns:
            # The product joins the id, or it would be the base's id.
            surveyed.known.pop("policy_id", None)
            surveyed.guessed["policy_id"] = [parent[1], *surveyed.headers("product")]
    elif other := _shares_ids_with(name, surveys):
        yield f"prefix = {as_toml(name + '-')}  # CHECK: some of its ids are also in {other}"
    unread = [header for header in surveyed.unread if not parent or header != parent[1]]
    if figures := [header for header in unread if surveyed.kind(header) in ("number", "date")]:
        yield _comment(f"# CHECK: these hold figures or dates, and no reserve will reflect them: {', '.join(figures)}")
    yield f"ignore = {as_toml(unread)}"
    if "product" not in surveyed.columns:
        yield f"defaults.product = {as_toml(_lone_product(name, surveys))}  # CHECK: no column seems to name it"
    if (
        HeaderWords(" ".join(surveyed.headers("gross_premium"))).has(*SINGLE)
        and "premium_frequency" not in surveyed.columns
    ):
        yield 'defaults.premium_frequency = "single"  # CHECK: as the header of the premium suggests'
    yield from ("", "[extracts.columns]", *_column_lines(surveyed, parent is not None))
    for ours, codes in surveyed.unknown_codes().items():
        yield from ("", f"[extracts.values.{ours}]  # Each means {_MEANINGS[ours]}.")
        yield from (f'{as_toml(code)} = "TODO"' for code in codes)
    if period_in(" ".join(surveyed.headers("sum_assured"))) == "months":
        yield from ("", "[[extracts.adjust]]", "scale = { sum_assured = 12 }  # CHECK: its header speaks of months")


def _product_lines(surveys: Mapping[str, Survey]) -> Iterator[str]:
    sources: dict[str, list[str]] = {}
    for name, surveyed in surveys.items():
        for code in surveyed.codes_of("product") if "product" in surveyed.columns else [_lone_product(name, surveys)]:
            code = next((known for known in sources if known.lower() == code.lower()), code)
            sources.setdefault(code, []).append(name)
    yield from (
        "",
        "# Each kind is whole_life, term, endowment, pure_endowment or annuity. Add the product's other terms.",
    )
    for code, names in sources.items():
        yield from ("", f"[products.{as_toml(code)}]  # In {_comment(', '.join(names))}.", 'kind = "TODO"')
        currencies = {x for name in names for x in surveys[name].currencies_of(code)}
        if currencies - {"IDR"}:
            choices = _comment(", ".join(sorted(currencies)))
            only = currencies.pop() if len(currencies) == 1 else "TODO"
            yield f"currency = {as_toml(only)}  # CHECK: its rows have {choices}. A product has one currency"


def _names(paths: Sequence[str]) -> list[str]:
    """Without their dates. They differ in more than letter case, as SQL needs."""
    names: dict[str, str] = {}
    for path in paths:
        undated = re.sub(r"[\W_]?\{date:.*?\}", "", path).rpartition("/")[2]
        stem = re.sub(r"\W+", "_", undated.partition(".")[0]).strip("_")[:40] or "extract"
        name = next(x for x in (stem, *(f"{stem}_{n}" for n in range(2, len(paths) + 2))) if x.lower() not in names)
        names[name.lower()] = name
    return list(names.values())


def _matches(path: Path) -> list[Path]:
    """The shells of Windows pass on a pattern such as `*.csv` as it is."""
    names = [] if path.exists() else sorted(glob.glob(path.name, root_dir=path.parent))  # noqa: PTH207 (skips hidden)
    return [path.parent / name for name in names] or [path]


def write_draft(folder: Path, paths: Sequence[Path]) -> str:
    """Gives the text that it wrote. The extracts stay where they are."""
    config = folder / "valuation.toml"
    if config.exists() or config.is_symlink():
        raise CadanganError(f"{config} is already there, and init overwrites nothing. Choose another folder.")
    files = [File.at(match, Path.cwd()) for path in paths for match in _matches(path)]
    for file in files:
        if not file.path.is_file():
            raise file.fault("missing_file", "There is no such file. Name each extract's file")
    ways = [way_to(file.path.resolve(), folder.resolve()).as_posix() for file in files]
    day = month_end_in(ways)
    ways = [with_pattern(way, day) for way in ways]
    named = dict(zip(_names(ways), ways, strict=True))
    surveys = {name: x for name, x in zip(named, map(survey, files), strict=True) if x.has_policies}
    lines = [_OPENING.format(day=day or "2025-12-31").rstrip()]
    lines += [] if surveys else ['portfolio = "TODO"  # TODO: the file of policies']
    if tables := [f"{as_toml(name)} = {as_toml(way)}" for name, way in named.items() if name not in surveys]:
        lines += [_TABLES.rstrip(), *tables]
    for name in surveys:
        lines += _extract_lines(name, named[name], surveys)
    text = "\n".join([*lines, _BASES.rstrip(), *_product_lines(surveys), ""])
    folder.mkdir(parents=True, exist_ok=True)
    with replacing(config) as draft:
        draft.write_text(text, encoding="utf-8")
    return text
