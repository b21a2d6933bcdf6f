"""Parquet as databases and Spark write it, and dates that are instants."""

import io
import uuid
from datetime import UTC, date, datetime
from decimal import Decimal

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import POLICY, config, policy, value
from samples import policies, read, refusal

import cadangan
from pipeline.files.formats import parquet

EVE = datetime(2020, 3, 24, 17, tzinfo=UTC)  # Midnight in Jakarta.


def arrow(columns, **options):
    pq.write_table(pa.table({name: [cell] for name, cell in POLICY.items()} | columns), out := io.BytesIO(), **options)
    return out.getvalue()


@pytest.mark.parametrize("entry", ["book", "book/**/*.parquet", "book/*"])
def test_a_partitioned_folder_gives_the_columns_in_its_names(project, entry):
    rows = pl.DataFrame([policy(name, status=name, branch="Jawa Barat/1") for name in ("in_force", "lapsed", "died")])
    project.write(None, config(portfolio=entry, keep=["branch"]))
    duckdb.sql(f"COPY rows TO '{project.folder / 'book'}' (FORMAT parquet, PARTITION_BY (status, branch))")
    (part,) = (project.folder / "book" / "status=died").iterdir()
    rows.clear().drop("status", "branch").write_parquet(part / "empty.parquet")
    (part / "_SUCCESS").touch()
    (project.folder / "book" / "_SUCCESS").touch()
    found, manifest = read(project)
    assert found.select("policy_id", "keep:branch").rows() == [("in_force", "Jawa Barat/1")]
    assert manifest.excluded == 2 and not manifest.all_findings


def test_the_parts_of_a_folder_are_one_extract(project):
    (book := project.write(None, config(portfolio="book")).folder / "book").mkdir()
    for name in "ABCD":
        (book / f"{name}.parquet").write_bytes(arrow({"policy_id": [name]}))
    assert project.run().ok().err.count("book/A.parquet and 3 more files: read policy_id") == 1
    assert "identical to the extract" in project.validate("--date", "2026-01-31").out
    (book / "D.parquet").write_bytes(arrow({"policy_id": ["E"]}))
    project.validate("--date", "2026-01-31", "--strict").ok()


def test_a_folder_with_a_log_of_changes_is_refused(project):
    (project.write(None, config(portfolio="book")).folder / "book" / "_delta_log").mkdir(parents=True)
    assert "may be out of date" in refusal(project)[2]


def test_uuids_are_ids_and_unused_columns_of_any_type_do_no_harm(project):
    key = uuid.UUID("41414141-4141-4141-4141-414141414141")
    columns = {
        "policy_id": pa.array([key.bytes], pa.uuid()),
        "product": pa.array(["END"]).dictionary_encode(),
        "sex": [b"M"],
        "sum_assured": pa.array([Decimal(100_000_000)], pa.decimal256(50, 2)),
        "scan": [b"\xff\xfe"],
        "changed": pa.array([EVE], pa.timestamp("ms", "+05:45")),
        "seen": [EVE],
        "tags": pa.array([[("a", 1)]], pa.map_(pa.string(), pa.int8())),
        "nothing": pa.nulls(1),
    }
    found, manifest = read(project.write(arrow(columns), config(keep=["scan", "seen", "tags"])))
    assert found.select(list(POLICY)).to_dicts() == [policy(str(key))] and not manifest.all_findings
    assert found.select("keep:scan", "keep:seen").row(0) == ("fffe", "2020-03-24")


@pytest.mark.parametrize(("zone", "day"), [("+07:00", 25), ("+05:30", 24), ("-03:30", 24), ("Asia/Jakarta", 25)])
def test_an_instant_is_dated_in_its_own_zone(project, zone, day):
    found, manifest = read(project.write(arrow({"issue_date": pa.array([EVE], pa.timestamp("us", zone))})))
    assert found["issue_date"][0] == date(2020, 3, day) and not manifest.all_findings


INSTANTS = {
    "Parquet": arrow({"issue_date": [EVE]}),
    "Spark": arrow({"issue_date": [EVE]}, use_deprecated_int96_timestamps=True, store_schema=False),
    "text": [policy(issue_date="2020-03-24T17:00:00.000Z")],
    "offset": [policy(issue_date="2020-03-24 17:00:00+00")],
}


@pytest.mark.parametrize("form", INSTANTS)
def test_an_instant_in_utc_is_warned_of_until_a_zone_is_named(project, form):
    for zone, day, rules in ((None, 24, ["utc_instants"]), ("UTC", 24, []), ("Asia/Jakarta", 25, [])):
        found, manifest = read(project.write(INSTANTS[form], config(input={"timezone": zone} if zone else {})))
        assert (found["issue_date"][0].day, [finding.rule for finding in manifest.warnings]) == (day, rules)


def test_a_frame_has_its_instants_dated_likewise_and_midnight_needs_no_zone(project):
    assert (
        value([policy(issue_date=EVE)], config(input={"timezone": "Asia/Jakarta"})).reserves["issue_date"][0].day == 25
    )
    assert not value([policy(issue_date=EVE.replace(hour=0))]).warnings
    assert policies(project.write(arrow({"issue_date": [datetime(2020, 3, 25, 17)]}))) == [POLICY]


@pytest.mark.parametrize(
    ("column", "cells", "kind", "quoted"),
    [
        ("sum_assured", [-5.0, -0.25, float("nan"), float("inf"), 1e20], pa.float64(), "-5 -0.25 NaN inf 1e+20"),
        ("sum_assured", [-0.1], pa.float32(), "-0.1"),
        ("sum_assured", [Decimal("-5.00"), Decimal("-5.50")], pa.decimal128(12, 2), "-5 -5.50"),
        ("sum_assured", [2**64 - 1], pa.uint64(), "18446744073709551615"),
        ("sum_assured", [date(2020, 3, 25)], pa.date32(), "2020-03-25"),
        ("issue_age", [30.5, 200.0], pa.float64(), "30.5 200"),
        ("term", [True], pa.bool_(), "true"),
        ("issue_date", [date(9999, 12, 31), date(1900, 1, 1)], pa.date32(), "9999-12-31 1900-01-01"),
        ("issue_date", [datetime(1899, 12, 30, 8)], pa.timestamp("us"), "1899-12-30"),
    ],
    ids=range(9),
)
@pytest.mark.parametrize("adjust", [[], [{"set": {"policy_count": 2}}]], ids=["plain", "adjusted"])
def test_a_typed_cell_that_is_rejected_is_quoted_as_text(column, cells, kind, quoted, adjust):
    rows = pa.Table.from_pylist([policy(f"P{n}") for n in range(len(cells))])
    rows = rows.drop_columns(column).append_column(column, pa.array(cells, kind))
    with pytest.raises(cadangan.InputError) as refused:
        cadangan.value(rows, config(adjust=adjust))
    places = sorted((x.row, x.value) for finding in refused.value.findings for x in finding.places)
    assert places == list(enumerate(quoted.split(), 1))


def test_typed_numbers_and_dates_are_not_made_into_text(project, monkeypatch):
    converted, as_text = [], parquet.as_text
    monkeypatch.setattr(parquet, "as_text", lambda cells: converted.extend(cells) or as_text(cells))
    assert policies(project.write(arrow({"sum_assured": [Decimal("1234.56")]}))) == [policy(sum_assured=1234.56)]
    assert {*converted} == {"A1", "END", "M"}


def test_a_typed_column_is_still_recoded_kept_and_rid_of_blank_and_totals_rows(project):
    rows = [policy(term=99, mortality_multiplier=1.1), {}, {"policy_id": "Total", "sum_assured": 10**8}]
    pl.DataFrame(rows).cast({"mortality_multiplier": pl.Float32}).write_parquet(out := io.BytesIO())
    settings = config(values={"term": {"99": 20}}, keep=["plafon"])
    found, manifest = read(
        project.write(out.getvalue(), settings | {"columns": {"plafon": "sum_assured", "sum_assured": "sum_assured"}})
    )
    assert found.select("term_months", "mortality_multiplier", "keep:plafon").rows() == [(240, 1.1, "100000000")]
    assert manifest.rows_read == 1
