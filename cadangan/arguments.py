"""The commands and their arguments."""

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, RawDescriptionHelpFormatter
from collections.abc import Callable
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

from cadangan.file_options import add_file_options
from schemas.kinds import CLOSE, IFRS17, KINDS, STUDY
from schemas.results.view_columns import VIEWS
from schemas.version import VERSION

_ROWS = ("table", "csv", "json")
_TASKS = {
    "Prepare": ("init", "validate", "tables", "fit"),
    "Calculate": (*(kind.command for kind in KINDS.values()), CLOSE, "schedule"),
    "Read the results": ("report", "explain", "compare", "simulate", "sql", "export"),
    "Check and sign": ("verify", "sign", "unsign"),
    "Look after the warehouse": ("publish", "remove"),
}


def _between(low: float, high: float, kind: type[int] | type[float] = int) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= (value := kind(text)) <= high:
            raise ArgumentTypeError(f"must lie from {low:,} to {high:,}")
        return value

    return number


def _file(*endings: str) -> Callable[[str], Path]:
    def path(text: str) -> Path:
        if Path(text).suffix.lower() not in endings:
            raise ArgumentTypeError(f"must end in {' or '.join(endings)}")
        return Path(text)

    return path


def _day(text: str) -> str:
    try:
        return text if text == "last_month_end" else date.fromisoformat(text).isoformat()
    except ValueError:
        raise ArgumentTypeError("must be a date such as 2025-12-31, or last_month_end") from None


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError("must be a date such as 2024-12-31") from None


def _absolute(text: str) -> str:
    """Paths on the command line start from the working folder, not from the configuration's."""
    return str(Path(text).absolute())


def _words(text: str) -> str:
    if not text.strip() or any("\ud800" <= character <= "\udfff" for character in text):
        raise ArgumentTypeError("must be some text, in this terminal's encoding")
    return text.strip()


def _zone(text: str) -> str:
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(text).key
    except (KeyError, ValueError, OSError):
        raise ArgumentTypeError("must be a time zone such as Asia/Jakarta") from None


_DATA_FILE = _file(".parquet", ".csv")
_OPTIONS: dict[str, dict[str, Any]] = {
    "config": {"type": Path, "metavar": "CONFIG", "help": "the configuration, a TOML file"},
    "--date": {"type": _day, "help": "the valuation date, in place of the configuration's"},
    "--portfolio": {
        "action": "append",
        "help": "a policy file or glob, in place of the configuration's; with extracts, NAME=PATH",
    },
    "--scenario": {"metavar": "NAME", "help": "value in full on this scenario"},
    "--warehouse": {"type": Path, "default": Path("warehouse"), "metavar": "DIR", "help": "default: warehouse"},
    "--run": {"metavar": "ID", "help": "a run's id or valuation date; default: the latest run"},
    "--kind": {"choices": tuple(KINDS), "help": "the kind of run that a date or the default means"},
    "--format": {"choices": _ROWS, "default": "table"},
    "--language": {"choices": ("en", "id"), "default": "en", "help": "of the report: English or Indonesian"},
    "--step": {"choices": ("year", "month"), "default": "year", "help": "what the history is averaged by"},
}
_DASK: dict[str, Any] = {"metavar": "ADDRESS", "help": "spread the batches over this Dask cluster"}


def _add_retries(add: Callable[..., Any], default: int) -> None:
    purpose = f"for a late file or a busy database; default: {default}"
    add("--retries", type=_between(0, 1_000), default=default, metavar="N", help=purpose)
    add("--retry-delay", type=_between(0, 86_400, float), default=600, metavar="SECONDS", help="default: 600")


def _by_task(purposes: dict[str, str]) -> str:
    lines = []
    for task, names in _TASKS.items():
        lines += [f"{task}:", *(f"  {name:<10}{purposes[name]}" for name in names), ""]
    return "\n".join([*lines, "For a command's options: cadangan COMMAND --help"])


@cache
def parser() -> ArgumentParser:
    root = ArgumentParser(
        prog="cadangan",
        usage="%(prog)s [-h] [--version] COMMAND ...",
        description="Values life insurance reserves: files in, DuckDB out.",
        formatter_class=RawDescriptionHelpFormatter,
    )
    root.add_argument("--version", action="version", version=f"cadangan {VERSION}")
    commands = root.add_subparsers(dest="command", required=True, metavar="COMMAND", prog="cadangan", help=SUPPRESS)
    purposes: dict[str, str] = {}

    def command(name: str, does: str, *shared: str) -> ArgumentParser:
        purposes[name] = does
        added = commands.add_parser(name, description=f"{does[0].upper()}{does[1:]}.", allow_abbrev=False)
        added.set_defaults(module=name)
        for option in shared:
            added.add_argument(option, **_OPTIONS[option])
        return added

    add = command("init", "write an example, or draft a configuration for your extracts").add_argument
    add("folder", type=Path, metavar="DIR")
    add("--policies", type=_between(1, 10**9), default=1_000, metavar="N", help="default: 1000")
    add("--company", action="store_true", help="a whole company, in seven extracts at two month ends")
    add("--from", dest="files", type=Path, nargs="+", metavar="FILE", help="draft a configuration for these extracts")

    def making_runs(name: str, does: str, *shared: str) -> ArgumentParser:
        added = command(name, does, "config", "--date", *shared)
        added.add_argument("--warehouse", type=_absolute, metavar="DIR", help="in place of the configuration's")
        added.add_argument("--label", type=_words, metavar="TEXT", help="a name for the run")
        where = added.add_mutually_exclusive_group()
        where.add_argument("--direct", action="store_true", help="run the same steps without Prefect")
        where.add_argument("--dask", **_DASK)
        return added

    _add_retries(making_runs(CLOSE, "make, verify and report all the runs of a month end").add_argument, 0)

    of_kind = {}
    for name, kind in KINDS.items():
        of_kind[name] = making_runs(kind.command, kind.purpose, *("--portfolio", "--scenario") * kind.has_valuation)
        of_kind[name].set_defaults(kind=name, module="run")

    of_kind[IFRS17].set_defaults(module="ifrs17")
    add = of_kind[IFRS17].add_mutually_exclusive_group().add_argument
    add("--draft", type=Path, metavar="DIR", help="only draft the groups, members and opening of a first run")
    add("--files", type=Path, metavar="DIR", help="also write the run's inputs as files that give the same results")

    of_kind[STUDY].set_defaults(module="study")
    add = of_kind[STUDY].add_argument
    for option in ("--format", "--language"):
        add(option, **_OPTIONS[option])
    add("--report", type=_file(".html"), metavar="OUT.html", help="also write the study's report")
    add("--propose", type=_absolute, metavar="DIR", help="also write a configuration with the proposed basis")

    add = command("validate", "check the inputs as run would", "config", "--date", "--portfolio").add_argument
    add("--format", choices=("text", "json", "junit", "github"), default="text")
    add("--strict", action="store_true", help="fail on warnings too")
    add("--faults", type=_DATA_FILE, metavar="FILE", help="write every fault to a CSV or Parquet file")

    command(
        "sql",
        "query the database, read-only; COPY can still write files",
        "--warehouse",
        "--run",
        "--format",
    ).add_argument("query")

    add = command(
        "explain", "show the calculation of one policy or group", "--warehouse", "--run", "--kind"
    ).add_argument
    add("policy_id", metavar="ID", help="a policy's id, or an IFRS 17 group's")
    add("--xlsx", type=_file(".xlsx"), metavar="FILE", help="also write a workbook with live formulas")

    add = command("report", "write a run's report", "--warehouse", "--run", "--kind", "--language").add_argument
    add("out", type=_file(".html", ".xlsx", ".txt"), metavar="OUT", help="an .html, .xlsx or .txt file")
    add("--opening", metavar="RUN", help="where the movement starts; default: the previous valuation date")
    add("--from", dest="since", type=_date, metavar="DATE", help="add up the chain of IFRS 17 runs from this date")
    add("--split", action="store_true", help="divide the movement as compare --split does")
    add("--by", metavar="COLUMN", help="also give the reserves by this kept column, and the movement by it")

    add = command("export", "stream a view to a file", "--warehouse", "--run").add_argument
    views = [*VIEWS, *(f"history.{view}" for view in VIEWS)]
    add("view", choices=views, metavar="VIEW", help=f"{', '.join(VIEWS)}, or history.VIEW")
    add("out", type=_DATA_FILE, metavar="OUT", help="a .parquet or .csv file")
    add("--columns", type=lambda text: text.split(","), default=(), metavar="A,B", help="only these")
    add("--verbatim", action="store_true", help="in CSV, put no apostrophe before text that looks like a formula")

    add = command("compare", "explain the movement in reserves", "--warehouse", "--format").add_argument
    add("opening", metavar="OPENING_RUN", help="a run's id or valuation date")
    add("closing", metavar="CLOSING_RUN")
    add("--detail", type=_DATA_FILE, metavar="FILE", help="write each policy's steps to a CSV or Parquet file")
    add("--split", action="store_true", help="divide the expected, data and basis changes into their causes")
    add("--by", metavar="COLUMN", help="group by this kept column or by extract, in place of the product")
    add("--converted", action="store_true", help="give the movement in the exchange currency")

    does = "give the liability's distribution under Vasicek interest"
    add = add_file_options(command("simulate", does, "--warehouse", "--run", "--format", "--step")).add_argument
    add("--paths", type=_between(2, 1_000_000), default=10_000, metavar="N", help="default: 10000")
    add("--seed", type=int, default=1, help="default: 1")
    add("--history", dest="source", metavar="SOURCE", help="fit the model to bi-rate, or to a file")
    for parameter in ("speed", "mean", "volatility", "start"):
        add(f"--{parameter}", type=float, help="in place of the run's or the fitted value")
    add("--output", type=_DATA_FILE, metavar="FILE", help="write each path's value to a CSV or Parquet file")

    add = command("schedule", "serve scheduled valuations or closes", "config").add_argument
    add("--cron", required=True, metavar="EXPR", help='"0 6 1 * *" is 06:00 on the 1st of each month')
    add("--timezone", type=_zone, metavar="TZ", help="default: this machine's")
    add("--name", help="the deployment's name; default: made from the configuration's path")
    _add_retries(add, 36)
    add("--close", action="store_true", help="make each month's whole close, and not only its valuation")
    add("--port", type=_between(0, 65_535), default=4200, help="of the local server, if free; default: 4200")
    add("--dask", **_DASK)

    verify = command(
        "verify", "check a run's files against their hashes, and DuckDB against the files", "--warehouse", "--kind"
    )
    which = verify.add_mutually_exclusive_group()
    which.add_argument("--run", **_OPTIONS["--run"])
    which.add_argument("--all", action="store_true", help="every run")
    verify.add_argument("--reperform", action="store_true", help="also value its stored inputs again")

    for name, does in (("sign", "verify a run, and make it the one for its date"), ("unsign", "withdraw a signing")):
        add = command(name, does, "--warehouse", "--kind").add_argument
        add("run", metavar="RUN", help="a run's id or valuation date")
        add("--by", required=True, type=_words, metavar="NAME", help="who does so")
        add("--note", required=name == "unsign", type=_words, metavar="TEXT", help="why")

    command("publish", "load the runs that DuckDB lacks", "--warehouse")
    command("remove", "delete a run that is not signed, for good", "--warehouse").add_argument(
        "run_id", metavar="RUN_ID"
    )

    does = "list the mortality tables, or show one with its commutation columns"
    add = add_file_options(command("tables", does, "--format")).add_argument
    add("source", nargs="?", metavar="NAME|FILE")
    add("--interest", type=_between(-0.5, 1, float), default=0.05, help="default: 0.05")

    does = "fit a model, and print a block for the configuration"
    add = add_file_options(command("fit", does, "--step")).add_argument
    add("model", choices=("vasicek", "gompertz"))
    add("source", metavar="SOURCE", help="a rate history such as bi-rate, or a mortality table")
    add("--format", choices=("text", "table", "json", "toml"), default="text")
    add("--years", type=_between(1, 150), default=10, metavar="N", help="of the Vasicek forecast; default: 10")
    add("--ages", default="30-90", metavar="FROM-TO", help="for Gompertz; default: 30-90")
    root.epilog = _by_task(purposes)
    return root
