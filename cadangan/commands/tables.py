import sys
from argparse import Namespace
from pathlib import Path

import polars as pl

from pipeline.actuarial.bases.mortality import Mortality
from pipeline.actuarial.commutation import commutation_columns
from pipeline.actuarial.model import Assumptions
from pipeline.ingest.assumptions.builtin import TABLES
from pipeline.ingest.assumptions.mortality_tables import read_mortality
from pipeline.progress import progress
from pipeline.reports.terminal import write_rows
from schemas.basis import Basis
from schemas.reading import InputOptions

_RIGHTS = "The TMI rates are secondary copies, and their publishers keep the rights. File on your own official copy."


def main(arguments: Namespace) -> None:
    options = InputOptions(decimal=arguments.decimal, sheet=arguments.sheet)
    if arguments.source is None:
        ends = {name: read_mortality(name, Path.cwd(), options).frame["age"] for name in TABLES}
        rows = [(name, f"{ages.min()!s}-{ages.max()!s}", TABLES[name]) for name, ages in ends.items()]
        write_rows(sys.stdout, arguments.format, ["name", "ages", "source"], rows)
        progress(_RIGHTS)
        return
    table = read_mortality(arguments.source, Path.cwd(), options)
    for notice in (*filter(None, [TABLES.get(arguments.source)]), *table.notices):
        progress(notice)
    ultimate = table.frame.filter(pl.col("issue_age").is_null())
    if ultimate.height < table.frame.height:
        progress("This is a select table. These are its ultimate rates; a valuation uses the select rates too.")
    progress(f"Commutation columns at {arguments.interest * 100:g}% interest.")
    basis = Basis(mortality=arguments.source, interest=arguments.interest)
    columns = commutation_columns(Assumptions("", basis, Mortality(ultimate, basis))).drop("basis", "Cx_bar", "Mx_bar")
    write_rows(sys.stdout, arguments.format, columns.columns, columns.rows())
