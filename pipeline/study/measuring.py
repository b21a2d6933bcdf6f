"""From a study's policies to its views. These steps read nothing but the store."""

from collections.abc import Iterator, Sequence

import polars as pl
import polars.selectors as cs

from pipeline.actuarial.arrays.groups import Groups, sums_by
from pipeline.actuarial.arrays.vectors import look_up
from pipeline.actuarial.experience.graduation import graduated
from pipeline.actuarial.experience.lapses import proposed_lapses
from pipeline.actuarial.experience.statistics import with_statistics
from pipeline.actuarial.experience.sums import SUMS, cell_sums
from pipeline.assumptions.stored import models_of
from pipeline.study.triage import NUMBER
from pipeline.warehouse.store import Store
from schemas.configuration.study import StudyRecord
from schemas.errors import CheckError
from schemas.results.manifest import BASE
from schemas.results.study_columns import BAND
from schemas.results.study_tables import CELL_KEYS, COUNT, DEATH, LAPSE, STUDY_TABLES, SUMMARY_KEYS, YEARLY_KEYS
from schemas.results.tables import TABLES, TYPE_OF_SQL
from schemas.results.view_columns import BY, KEPT

SUMS_TABLE = "study_sums"  # The cells with every one of SUMS, from which any other grouping can be made.
RESULTS = (SUMS_TABLE, "study_cells", "study_summary", "study_graduation", "study_lapses")

YEARS_AT_ONCE = 150_000  # Policy years.
CELLS_AT_ONCE = 2_000_000

_PARTIAL = "partial_sums"


def _band(value: pl.Expr, edges: Sequence[float]) -> pl.Expr:
    """The highest edge that is not above the value, or null."""
    edges_passed = pl.lit(pl.Series(edges, dtype=pl.Float64)).search_sorted(value.cast(pl.Float64), side="right")
    return pl.when(value.is_not_null()).then(look_up([None, *edges], edges_passed, pl.Float64))


def _by_columns(record: StudyRecord, *, yearly: bool) -> dict[str, pl.Expr]:
    """BY and each column of `by`: those that change from year to year, or those that are fixed for a policy."""
    bands, columns = {name + BAND: (name, edges) for name, edges in record.study.bands_in_use.items()}, {}
    for name, sql_type in record.by_types.items():
        source, edges = bands.get(name, (name, None))
        is_kept = source in record.kept and source not in CELL_KEYS
        if (source in YEARLY_KEYS) == yearly:
            value = pl.col((NUMBER if edges else KEPT) + source if is_kept else source)
            columns[BY + name] = (_band(value, edges) if edges else value).cast(TYPE_OF_SQL[sql_type])
    return columns


def _summary_keys(record: StudyRecord) -> list[str]:
    return [*SUMMARY_KEYS, *(BY + name for name in record.by_types)]


def _slices(policies: pl.DataFrame, keys: Sequence[str]) -> Iterator[pl.DataFrame]:
    """Each is on one basis, and has few enough policy years for their pieces to fit in memory.

    Policies that are alike go together, so that few cells are in two slices.
    """
    order = Groups(policies.select(*keys, "age")).number.arg_sort()
    years = pl.col("last_year") - pl.col("first_year") + 1
    numbered = policies[order].with_columns(slice=years.cum_sum().over("basis") // YEARS_AT_ONCE)
    start = 0
    for length in numbered.select(pl.struct("basis", "slice").rle()).to_series().struct["len"]:
        yield numbered.slice(start, length)
        start += length


def expose(store: Store, part: str) -> None:
    """Sums the exposure of one part of the policies. Repeating it writes the same part again."""
    record = store.record(StudyRecord)
    study, model, fixed = record.study, models_of(store, record)[BASE], _by_columns(record, yearly=False)
    policies, keys = store.read("policies", [part]).with_columns(**fixed), ["basis", "product", "sex", *fixed]
    if "shares_lapses" not in policies:  # As in format 3.
        policies = policies.with_columns(shares_lapses=False)
    sums = pl.concat(cell_sums(rows, keys, model.bases[rows["basis"][0]], study) for rows in _slices(policies, keys))
    currency = model.per_product(lambda product: product.currency)
    currencies = pl.Enum(sorted({plan.product.currency for plan in model.plans.values()}))
    store.put(_PARTIAL, part, sums.with_columns(**_by_columns(record, yearly=True), currency=currency.cast(currencies)))


def _shares(store: Store, record: StudyRecord) -> Iterator[pl.DataFrame]:
    """The cells, in shares that fit in memory. All the cells of one row of the summary are in one share."""
    keys = _summary_keys(record)
    shares = -(-store.count(_PARTIAL) // CELLS_AT_ONCE)
    for share in range(shares):
        in_share = pl.struct(keys).hash() % shares == share if shares > 1 else pl.lit(True)
        parts = (store.read(_PARTIAL, [part]).filter(in_share) for part in store.parts(_PARTIAL))
        yield sums_by(parts, [*keys, *CELL_KEYS], SUMS)


def _put(store: Store, table: str, part: str, rows: pl.DataFrame, by: Sequence[str] = ()) -> None:
    """The columns of `by` are stored as text, since their types differ from study to study."""
    typed = (pl.col(name).cast(dtype) for name, dtype in TABLES[table].items())
    store.put(table, part, rows.select(*typed, *(pl.col(BY + name).cast(pl.String) for name in by)))


def sums_of(store: Store, keys: Sequence[str], where: pl.Expr) -> pl.DataFrame:
    """A finished study's SUMS by any of its cells' columns, over the cells `where` something holds."""
    return sums_by((store.read(SUMS_TABLE, [part]).filter(where) for part in store.parts(SUMS_TABLE)), keys, SUMS)


def _check(store: Store, record: StudyRecord) -> None:
    sums = store.scan(SUMS_TABLE)
    if not sums.select(pl.all_horizontal(cs.by_name(SUMS).is_finite().fill_null(False)).all()).collect().item():
        raise CheckError("A sum of the study is not a finite number, so nothing was saved.")
    claims = dict(sums.filter(weight=COUNT).group_by("decrement").agg(pl.sum("claims")).collect().rows())
    for decrement, exits in record.exits_counted.items():
        if claims.get(decrement, 0) != exits:
            raise CheckError(f"The study's cells do not hold its {exits:,} exits by {decrement}, so nothing was saved.")


def _propose(store: Store, record: StudyRecord) -> None:
    study = record.study
    deaths = sums_of(
        store, ["basis", "sex", "age"], (pl.col("decrement") == DEATH) & (pl.col("weight") == study.weight)
    )
    for number, ((basis, sex), ages) in enumerate(deaths.group_by("basis", "sex", maintain_order=True)):
        if (ages["expected"] > 0).any():
            rows = graduated(ages, study).with_columns(basis=pl.lit(basis), sex=pl.lit(sex))
            _put(store, "study_graduation", f"{number:06}", rows)
    lapses = sums_of(
        store, ["basis", "policy_year"], (pl.col("decrement") == LAPSE) & (pl.col("weight") == study.weight)
    )
    for number, ((name,), years) in enumerate(lapses.group_by("basis", maintain_order=True)):
        if (basis := record.bases[BASE][name]).is_gross:
            _put(
                store,
                "study_lapses",
                f"{number:06}",
                proposed_lapses(years, basis, study).with_columns(basis=pl.lit(name)),
            )


def summarise(store: Store) -> None:
    """Adds the parts' sums up into the views, and ties them to the exits that were counted."""
    with store.editing_record(StudyRecord) as record:
        by = list(record.by_types)
        for share, cells in enumerate(_shares(store, record)):
            summary = with_statistics(sums_by([cells], _summary_keys(record), SUMS), record.study)
            store.put(SUMS_TABLE, f"{share:06}", cells)
            _put(store, "study_cells", f"{share:06}", cells, [name for name in by if name not in CELL_KEYS])
            _put(store, "study_summary", f"{share:06}", summary, by)
        store.drop(_PARTIAL)
        _check(store, record)
        _propose(store, record)
        record.table_rows = {table: store.count(table) for table in STUDY_TABLES}


def as_view(rows: pl.DataFrame, record: StudyRecord) -> pl.DataFrame:
    """Rows of a stored table as its view shows them, with the columns of `by` typed and in their place."""
    types = {name: TYPE_OF_SQL[kind] for name, kind in record.by_types.items() if BY + name in rows}
    by = [
        (pl.col(BY + x).str.to_date() if dtype == pl.Date else pl.col(BY + x).cast(dtype)).alias(x)
        for x, dtype in types.items()
    ]
    return rows.select(*SUMMARY_KEYS, *by, ~cs.by_name(SUMMARY_KEYS) & ~cs.starts_with(BY)) if by else rows
