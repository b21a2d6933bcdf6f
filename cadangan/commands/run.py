"""Makes a run of any kind whose command has no flags of its own."""

from argparse import Namespace

from cadangan.running import make_and_show, request_of
from pipeline.runs.kind import run_kind


def main(arguments: Namespace) -> None:
    make_and_show(run_kind(arguments.kind)(request_of(arguments)), arguments)
