import sys
from argparse import Namespace
from datetime import date
from pathlib import Path

import polars as pl

from cadangan.flagged_file import read_flagged
from pipeline.actuarial.bases.assumptions import Assumptions
from pipeline.actuarial.bases.mortality import Mortality
from pipeline.actuarial.reserves.commutation import commutation_columns
from pipeline.assumptions.mortality.mortality_tables import closed_after, open_ends, read_mortality
from pipeline.assumptions.mortality.plausibility import swapped_sexes
from pipeline.reports.terminal import findings_text, write_rows
from pipeline.runtime.progress import progress
from pipeline.side_files.builtin import TABLES
from schemas.configuration.basis import Basis
from schemas.configuration.reading import InputOptions

_RIGHTS = "The TMI rates are secondary copies, and their publishers keep the rights. File on your own official copy."


def main(arguments: Namespace) -> None:
    if arguments.source is None:
        spans = {name: read_mortality(name, Path.cwd(), InputOptions()).frame["age"] for name in TABLES}
        rows = [(name, f"{ages.min()!s}-{ages.max()!s}", TABLES[name]) for name, ages in spans.items()]
        write_rows(sys.stdout, arguments.format, ["name", "ages", "source"], rows)
        progress(_RIGHTS)
        return
    if arguments.source in TABLES:
        progress(TABLES[arguments.source])
    table = read_flagged(arguments, read_mortality)
    for warning in swapped_sexes(table.frame, table.file.name):
        progress(findings_text([warning]))
    ultimate = table.frame.filter(pl.col("issue_age").is_null())
    if ultimate.height < table.frame.height:
        progress("This is a select table. These are its ultimate rates; a valuation uses the select rates too.")
    if (ends := open_ends(ultimate)).height:
        progress("Commutation columns need an end, so here, and only here, q = 1 follows the last rate.")
        ultimate = closed_after(ultimate, ends)
    progress(f"Commutation columns at {arguments.interest * 100:g}% interest.")
    basis = Basis(mortality=arguments.source, interest=arguments.interest)
    columns = commutation_columns(Assumptions(Mortality(ultimate), basis.age, "", basis, date.today())).drop(
        "basis", "Cx_bar", "Mx_bar"
    )
    write_rows(sys.stdout, arguments.format, columns.columns, columns.rows())
