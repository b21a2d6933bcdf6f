from argparse import Namespace

from cadangan.commands.run import job_of, value_and_show
from pipeline.profit.run import run, with_tests
from pipeline.reports.profit.summary import summary_text
from schemas.kinds import PROFIT


def main(arguments: Namespace) -> None:
    value_and_show(arguments, with_tests(job_of(arguments), arguments.config), PROFIT, run, summary_text)
