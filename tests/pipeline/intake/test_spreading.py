"""A portfolio that is read in parts gives what it gives when read whole. tests/flows does so on a real cluster."""

import pickle
from dataclasses import replace

import polars as pl
import pytest
from helpers import config, csv_text, policy

from pipeline.valuation import steps
from pipeline.valuation.run import Job
from pipeline.warehouse.store import FolderStore

SETTINGS = config(batch_size=2, adjust=[{"when": {"sex": "F"}, "scale": {"mortality_multiplier": 1.5}}])


def shipped(read, spans):
    return (pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(read))(span))) for span in spans)


def unseen(read, spans):
    return shipped(read, [replace(x, file=replace(x.file, path=x.file.path.with_name("other"))) for x in spans])


def ingested(project, spread):
    (folder := project.folder / f"store-{id(spread)}").mkdir()
    store, job = FolderStore(folder), Job.load(project.config)
    store.save(job.manifest())
    steps.ingest(store, job.folder, None, spread)
    tables = [store.read(table).rows() for table in ("policies", "excluded", "rejects", "adjusted")]
    return (store.manifest(), tables), {part.count("-") for part in store.parts("policies")}


def write(project, dates):
    rows = [policy(f"P{i}", issue_date=day, sex="FM?"[i % 3], status="") for i, day in enumerate(dates)]
    rows[0]["status"] = "lapsed"
    project.write(None, SETTINGS, name="book.*")
    pl.from_dicts(rows).write_parquet(project.folder / "book.parquet", row_group_size=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dates", "is_split"),
    [
        (["2020-03-25"] * 6, True),
        (["25/03/2020", "01/02/2020"] * 2, True),
        (["01/02/2020"] * 2 + ["03/25/2020"] * 2, False),  # Only the second range settles the order.
        (["01/02/2020", "25/03/2020", "01/02/2020", "03/25/2020"], False),  # Each does, but not alike.
    ],
)
def test_ranges_of_a_parquet_file(project, dates, is_split):
    write(project, dates)
    whole, _ = ingested(project, None)
    assert whole[0].rows_read == len(dates) and ingested(project, shipped) == (whole, {1 + is_split})


def test_several_files_of_which_one_is_refused_or_that_the_workers_cannot_see(project):
    write(project, ["2020-03-25"] * 4)
    (project.folder / "book.csv").write_text(csv_text([policy("C")]))
    (project.folder / "book.txt").write_text("policy_id,product\nD,END\n")
    whole, _ = ingested(project, None)
    assert (
        whole[0].refusals and ingested(project, shipped) == (whole, {2}) and ingested(project, unseen) == (whole, {1})
    )


def test_a_file_that_is_replaced_between_its_ranges_is_read_again(project):
    def interrupted(read, spans):
        yield read(spans[0])
        write(project, ["2021-03-25"] * 6)
        yield from map(read, spans[1:])

    write(project, ["2020-03-25"] * 4)
    assert ingested(project, interrupted) == ingested(project, None)
