"""Writes a run's inputs as plain files, with a configuration that gives the same results from them."""

from pathlib import Path

import polars as pl

from pipeline.files.csv_safety import FORMULA
from pipeline.ifrs17.inputs import stored
from pipeline.warehouse.atomic import replacing
from pipeline.warehouse.store import Store
from schemas.configuration.ifrs17 import OPTIONS, PERIOD_MONTHS, Ifrs17Record
from schemas.configuration.reading import as_toml
from schemas.errors import CadanganError
from schemas.inputs.ifrs17 import LAYOUTS

_CONFIGURATION = "ifrs17.toml"


def require_free(folder: Path) -> None:
    names = [_CONFIGURATION, *(f"{name}.{ending}" for name in (*LAYOUTS, "exchange") for ending in ("csv", "parquet"))]
    if taken := next(
        (folder / name for name in names if (folder / name).exists()), folder if folder.is_file() else None
    ):
        raise CadanganError(f"{taken} exists, and would be overwritten. Give --files another folder.")


def period_holding(months: int) -> str:
    """The shortest that is no shorter. A last period may be short, so that gives the same one period."""
    fitting = [name for name, length in PERIOD_MONTHS.items() if length >= months]
    if not fitting:
        raise CadanganError("The run is saved, but --files needs two valuations at most a year apart.")
    return fitting[0]


def _write(rows: pl.DataFrame, folder: Path, name: str) -> str:
    """As CSV, unless a spreadsheet would take one of its texts for a formula. It gives the file's name."""
    texts = (column for column in rows if column.dtype == pl.String)
    is_safe = not any(column.str.contains(FORMULA).any() for column in texts)
    file = f"{name}.csv" if is_safe else f"{name}.parquet"
    with replacing(folder / file) as draft:
        rows.write_csv(draft) if is_safe else rows.write_parquet(draft)
    return file


def write_files(store: Store, folder: Path) -> None:
    record = store.record(Ifrs17Record)
    settings, period = record.configuration, period_holding(record.period_months)
    folder.mkdir(parents=True, exist_ok=True)
    lines = ["[input]", 'decimal = "."', "", "[ifrs17]", f"start = {record.start}", f"end = {record.valuation_date}"]
    keys: dict[str, object] = {"period": period}
    for name, layout in LAYOUTS.items():
        rows = stored(store, name).drop("row")
        in_use = [column.name for column in rows if column.name in layout.required or column.count()]
        keys[name] = _write(rows.select(in_use), folder, name)
    keys |= {option: getattr(settings, option) for option in OPTIONS}
    keys |= {name: codes for name in ("accounts", "held_accounts") if (codes := getattr(settings, name))}
    lines += [f"{key} = {as_toml(value)}" for key, value in keys.items()]
    if exchange := record.exchange:
        rates = [(day, *rate) for day, of_day in exchange.rates.items() for rate in of_day.items()]
        lines += ["", "[exchange]", f"into = {as_toml(exchange.into)}"]
        if rates:
            rows = pl.DataFrame(rates, ["date", "currency", "rate"], orient="row")
            lines.append(f"rates = {as_toml(_write(rows, folder, 'exchange'))}")
    with replacing(folder / _CONFIGURATION) as draft:
        draft.write_text("\n".join(lines) + "\n", encoding="utf-8")
