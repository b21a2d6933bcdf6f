"""Each assumption that differs between two runs, old beside new."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from pipeline.warehouse.store import Store
from schemas.manifest import BASE, Manifest

_LONGEST_LIST = 8  # Of changes to one table or curve.
_TOP_LEVEL = ("adjust", "defaults", "values", "columns", "exchange")  # The other keys change no valued figure.
_NOT_ASSUMPTIONS = ("configuration", "portfolio", "control")
_NONE = "none"

Change = tuple[str, str, str, str]


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        inner = (f"{_text(key)} = {_text(item)}" for key, item in value.items() if item not in (None, {}, []))
        return "{ " + ", ".join(inner) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_text, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    return _NONE if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def _differences(old: Any, new: Any, key: str = "") -> Iterator[tuple[str, str, str]]:
    """By dotted key, as the configuration has them. A long curve is told by its largest change."""
    old, new = (None if value in ({}, []) else value for value in (old, new))
    if old == new:
        return
    if key.endswith("spot") and old and new and len(old.keys() | new.keys()) > _LONGEST_LIST:
        terms = [term for term in sorted(old.keys() | new.keys()) if old.get(term) != new.get(term)]
        if len(terms) > _LONGEST_LIST:
            term = max(terms, key=lambda term: abs(new[term] - old[term]) if term in old and term in new else 0)
            yield f"{key}.{term:g} (most, of {len(terms):,} terms)", _text(old.get(term)), _text(new.get(term))
            return
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        yield key, _text(old), _text(new)
        return
    for inner in {**old, **new}:
        yield from _differences(old.get(inner), new.get(inner), f"{key}.{_text(inner)}" if key else _text(inner))


def _sections(manifest: Manifest) -> dict[str, dict[str, Any]]:
    """The bases as applied: with curves read, models fitted and the run's scenario in place."""
    config = manifest.configuration
    top = {key: value for key, value in config.model_dump().items() if key in _TOP_LEVEL}
    return {
        **{f"basis {name}": basis.model_dump() for name, basis in manifest.bases[BASE].items()},
        **{
            f"product {name}": product.model_dump() | {"basis": config.basis_of(name)}
            for name, product in config.products.items()
        },
        "configuration": top | {"adjust": dict(enumerate(top["adjust"], 1))},
    }


def _of_settings(old: Manifest, new: Manifest) -> Iterator[Change]:
    before, after = _sections(old), _sections(new)
    for name in before | after:
        if name in before and name in after:
            yield from ((name, *found) for found in _differences(before[name], after[name]))
        else:
            yield name, "", *(("defined", _NONE) if name in before else (_NONE, "defined"))


def _of_rates(opening: Store, closing: Store) -> Iterator[Change]:
    """The death rates as read, which a file can change under the same name."""
    keys = ["basis", "sex", "issue_age", "age"]
    old, new = (run.read("rates").filter(pl.col("scenario").is_null()).drop("scenario") for run in (opening, closing))
    both = old.join(new, on=keys, how="full", coalesce=True, nulls_equal=True, suffix="_new")
    in_both = pl.col("basis").is_in(set(old["basis"]) & set(new["basis"]))
    changed = both.filter(in_both, pl.col("qx").ne_missing(pl.col("qx_new"))).sort(keys)
    for (basis,), rates in changed.group_by("basis", maintain_order=True):
        is_long = rates.height > _LONGEST_LIST
        most = rates.sort(
            (pl.col("qx_new") / pl.col("qx")).log().abs().fill_null(0), descending=True, maintain_order=True
        )
        for _, sex, issue_age, age, before, after in (
            (most.head(1) if is_long else rates).select(*keys, "qx", "qx_new").rows()
        ):
            life = f"qx, {sex} aged {age}" + ("" if issue_age is None else f" from {issue_age}")
            yield f"basis {basis}", life + f" (most, of {rates.height:,} rates)" * is_long, _text(before), _text(after)


def _of_files(old: Manifest, new: Manifest) -> Iterator[Change]:
    before, after = (
        {(file.role, file.file): f"SHA-256 {file.sha256[:12]}" for file in run.inputs if not file.is_builtin}
        for run in (old, new)
    )
    for role, name in before | after:
        if role not in _NOT_ASSUMPTIONS and before.get((role, name)) != after.get((role, name)):
            yield f"file {name}", role, before.get((role, name), _NONE), after.get((role, name), _NONE)


def changed_assumptions(opening: Store, closing: Store) -> pl.DataFrame:
    """`of` which basis, product or file, the `setting`, and its `old` and `new` values, all as text."""
    old, new = opening.manifest(), closing.manifest()
    rows = [*_of_settings(old, new), *_of_rates(opening, closing), *_of_files(old, new)]
    if old.version != new.version:
        rows.append(("Cadangan", "version", old.version, new.version))
    return pl.DataFrame(rows, schema=dict.fromkeys(("of", "setting", "old", "new"), pl.String), orient="row")
