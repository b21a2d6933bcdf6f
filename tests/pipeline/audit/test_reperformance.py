"""A run of release 3 is re-performed in all but the steps that have since been corrected."""

import shutil

import polars as pl
import pytest
from helpers import ROOT

from pipeline.audit.reperformance import not_repeated, reperform, source_runs
from pipeline.warehouse.folders import Warehouse


@pytest.fixture
def studies(tmp_path):
    """Each by its label, with the runs that it was made from."""
    shutil.unpack_archive(ROOT / "tests/compatibility/release_3/warehouse.zip", tmp_path)
    warehouse = Warehouse(tmp_path / "warehouse")
    runs = [warehouse.open_run(folder.name) for folder in (warehouse.folder / "studies").glob("*-study")]
    return {run.record["label"]: (run, source_runs(warehouse, run)[0]) for run in runs}


def rewrite(run, **columns):
    (path,) = (run.folder / "study_summary").glob("*.parquet")
    summary = pl.read_parquet(path.read_bytes())
    path.chmod(0o600)
    summary.with_columns(**columns).write_parquet(path)


def test_a_study_of_runs_with_riders_starts_from_the_census_that_it_stored(studies):
    run, sources = studies["Exits"]
    (*_, note) = not_repeated(run, sources)
    assert "making its census from the runs" in note and "Cadangan 0.3.0 can repeat it" in note
    assert reperform(run, sources) == []


@pytest.mark.slow
def test_only_the_columns_of_a_corrected_step_are_left_out(studies):
    run, _ = studies["Census"]
    assert not_repeated(run) == []
    rewrite(run, ae_high=pl.col("ae_high") * 2)
    assert reperform(run)[0].startswith("study_summary")

    rewrite(run, ae_high=pl.col("ae") / 2)  # As release 3 gave where the claims exceeded the exposure.
    assert "its intervals" in not_repeated(run)[0] and reperform(run) == []
    rewrite(run, credibility=pl.col("credibility") / 2)
    assert reperform(run)[0].startswith("study_summary")
