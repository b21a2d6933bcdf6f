"""Each assumption that differs between two runs, old beside new."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from pipeline.warehouse.store import Store
from schemas.inputs.policies import KEY
from schemas.results.manifest import BASE, Manifest

_LONGEST_LIST = 8  # Of changes to one table or curve.
_TOP_LEVEL = ("adjust", "join", "defaults", "values", "columns")  # The other keys change no valued figure.
_NOT_ASSUMPTIONS = ("configuration", "portfolio", "control", "claims", "tables")
_NONE = "none"
_OWNER = "table:owner"  # No key of a look-up is likely to have this name.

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


def _changed_figures(old: Mapping[Any, float], new: Mapping[Any, float]) -> list[tuple[str, str, str]]:
    """Of a table or a curve. Many are told by the one that changed most in proportion."""

    def size(place: Any) -> float:
        before, after = old.get(place), new.get(place)
        return 0 if before is None or after is None else abs(after - before) / max(abs(before), abs(after))

    places, note = [place for place in {**old, **new} if old.get(place) != new.get(place)], ""
    if len(places) > _LONGEST_LIST:
        places, note = [max(places, key=size)], f" (largest of {len(places):,} changes)"
    return [(_text(place) + note, _text(old.get(place)), _text(new.get(place))) for place in places]


def _differences(old: Any, new: Any, key: str = "") -> Iterator[tuple[str, str, str]]:
    """By dotted key, as the configuration has them."""
    old, new = (None if value in ({}, []) else value for value in (old, new))
    if old == new:
        return
    if key.endswith("spot") and old and new:
        yield from ((f"{key}.{term}", before, after) for term, before, after in _changed_figures(old, new))
        return
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        yield key, _text(old), _text(new)
        return
    for inner in {**old, **new}:
        yield from _differences(old.get(inner), new.get(inner), f"{key}.{_text(inner)}" if key else _text(inner))


def _reading_settings(extract: dict[str, Any]) -> dict[str, Any]:
    settings = {key: value for key, value in extract.items() if key in (*_TOP_LEVEL, "parent", "prefix")}
    return settings | {key: dict(enumerate(extract[key], 1)) for key in ("adjust", "join")}


def _sections(manifest: Manifest) -> dict[str, dict[str, Any]]:
    """The bases as applied: with curves read, models fitted and the run's scenario in place."""
    config = manifest.configuration
    exchange = {"exchange": {"into": config.exchange.into, "rates": manifest.exchange_rates}} if config.exchange else {}
    return {
        **{f"basis {name}": basis.model_dump() for name, basis in manifest.bases[BASE].items()},
        **{
            f"product {name}": product.model_dump()
            | {"basis": config.basis_of(name), "lapses": manifest.conventions.lapses(product)}
            for name, product in config.products.items()
        },
        **{f"extract {extract.name}": _reading_settings(extract.model_dump()) for extract in config.extracts},
        "configuration": _reading_settings(config.model_dump()) | exchange,
    }


def _of_settings(old: Manifest, new: Manifest) -> Iterator[Change]:
    before, after = _sections(old), _sections(new)
    for name in before | after:
        if name in before and name in after:
            yield from ((name, *difference) for difference in _differences(before[name], after[name]))
        else:
            yield name, "", *(("defined", _NONE) if name in before else (_NONE, "defined"))


def _tables(run: Store) -> dict[tuple[str, str], dict[str, float]]:
    """Each table as read, by its owner and its name: the figures, by their places in words."""
    rates = run.read("rates").filter(pl.col("scenario").is_null()).drop("scenario")
    named_tables = [
        ("qx", rates.with_columns(("basis " + pl.col("basis")).alias(_OWNER)).drop("basis").rename({"qx": "value"}))
    ]
    if run.parts("contract_rates"):  # Those of surrender bases are among the bases' own.
        treaties = run.read("contract_rates").filter(pl.col("of").str.starts_with("products."))
        owner = pl.col("of").str.replace("products.", "product ", literal=True)
        named_tables.append(
            ("treaty rate", treaties.with_columns(owner.alias(_OWNER)).drop("of").rename({"qx": "value"}))
        )
    if run.parts("cash_values"):
        values = run.read("cash_values").with_columns(("product " + pl.col("product")).alias(_OWNER)).drop("product")
        named_tables.append(("cash value", values))
    for path, use in run.manifest().configuration.look_ups():
        kind, name = path.removesuffix(f".{use.path}").split(".", 1)
        if kind != "scenarios" and use.look_up.stored_name in run.parts("look_ups"):
            rows = run.read("look_ups", [use.look_up.stored_name]).rename(lambda column: column.removeprefix(KEY))
            keys_as_text = pl.exclude("value").cast(pl.String).str.strip_suffix(".0").fill_null("blank")
            owner = pl.lit(f"{'basis' if kind == 'bases' else 'product'} {name}")
            named_tables.append((use.path, rows.with_columns(keys_as_text).with_columns(owner.alias(_OWNER))))
    tables = defaultdict[tuple[str, str], dict[str, float]](dict)
    for name, rows in named_tables:
        keys = [f"{key.replace('_', ' ')} " + pl.col(key).cast(pl.String) for key in rows.drop(_OWNER, "value").columns]
        for owner, place, value in rows.select(
            _OWNER, pl.concat_str(keys, separator=", ", ignore_nulls=True), "value"
        ).rows():
            tables[owner, name][place] = value
    return tables


def _of_tables(opening: Store, closing: Store) -> Iterator[Change]:
    """A file can change under the same name."""
    before, after = _tables(opening), _tables(closing)
    for owner, name in filter(after.__contains__, before):
        for place, old, new in _changed_figures(before[owner, name], after[owner, name]):
            yield owner, f"{name}, {place}", old, new


def _of_files(old: Manifest, new: Manifest) -> Iterator[Change]:
    before, after = (
        {(file.role, file.file): f"SHA-256 {file.sha256[:12]}" for file in run.inputs if not file.is_builtin}
        for run in (old, new)
    )
    for role, name in before | after:
        if role.partition(".")[0] not in _NOT_ASSUMPTIONS and before.get((role, name)) != after.get((role, name)):
            yield f"file {name}", role, before.get((role, name), _NONE), after.get((role, name), _NONE)


def changed_assumptions(opening: Store, closing: Store) -> pl.DataFrame:
    """`of` which basis, product or file, the `setting`, and its `old` and `new` values, all as text."""
    old, new = opening.manifest(), closing.manifest()
    rows = [*_of_settings(old, new), *_of_tables(opening, closing), *_of_files(old, new)]
    if old.version != new.version:
        rows.append(("Cadangan", "version", old.version, new.version))
    return pl.DataFrame(rows, schema=dict.fromkeys(("of", "setting", "old", "new"), pl.String), orient="row")
