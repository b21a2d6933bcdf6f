"""Measures Cadangan against its targets and its peers: python benchmarks/run.py [GROUP ...]

Needs Linux, about 15 GB of disk, and Python 3.12 or later for the peers. It ends with status 1 if a target is missed.
"""

import argparse
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import beside_lifelib
import company
import guarantees
import joins
import polars as pl
import release_3
import studies
from measure import CADANGAN, Sample, Targets, in_turn, print_stages, process, self_timed
from workloads import CONTENDERS, MILLION, Workloads


class Benchmarks:
    def __init__(self, work: Workloads, repeats: int) -> None:
        self.work, self.targets, self.repeats = work, Targets(), repeats
        self.in_turn = partial(in_turn, repeats=repeats)

    def _run(self, config: Path, *flags: object, status: int = 0) -> Sample:
        return process([*CADANGAN, "run", config, "--direct", "--warehouse", self.work.fresh(), *flags], status)

    def _read(self, *arguments: object) -> Sample:
        return process([*CADANGAN, *arguments, "--warehouse", self.work.folder / "out"])

    def _totalled(self, config: Path, *flags: object) -> Sample:
        sample = self._run(config, *flags)
        sample.answer = [
            float(self._read("sql", "SELECT sum(reserve) FROM summary", "--format", "csv").output.split()[1])
        ]
        return sample

    def example(self) -> None:
        """Release 1's example of 1,000,000, with its four scenarios, beside a bare copy and in other conventions."""
        work, config = self.work, self.work.example()
        copy = [sys.executable, CONTENDERS / "bare_copy.py", config.with_name("policies.csv")]
        bare, clean, indonesian, bad, _ = self.in_turn(
            {
                "bare copy": lambda: process([*copy, work.fresh()]),
                "run --direct": partial(self._totalled, config),
                "in Indonesian conventions": partial(self._totalled, config, "--portfolio", work.indonesian()),
                "with every row bad": partial(self._run, config, "--portfolio", work.all_bad(), status=1),
                "today's example": partial(self._run, work.todays_example()),
            }
        ).values()
        self.targets.at_most("run / bare copy", clean.seconds / bare.seconds, 2.5)
        self.targets.at_most("run, GiB", clean.gib, 1.5)
        self.targets.at_most("Indonesian / clean", indonesian.seconds / clean.seconds, 1.5)
        self.targets.at_most("all bad / clean", bad.seconds / clean.seconds, 3)
        self.targets.at_most("all bad, GiB", bad.gib, 2)
        self.targets.at_most("all bad, lines shown", len(bad.lines), 24)

    def company(self) -> None:
        """The company example of 1,000,000, with its three scenarios, beside the yearly example."""
        company.beside_the_yearly_example(self.work, self.targets, self.repeats)

    def company_scale(self) -> None:
        """The company example of 10,000,000 beside that of 1,000,000, once each."""
        company.at_scale(self.work, self.targets)

    def dask(self) -> None:
        """The company example of 1,000,000 on two Dask workers, and without them. It needs the extra `dask`."""
        company.on_dask(self.work, self.repeats)

    def methods(self) -> None:
        """The example's policies by net level and by gross premium, and with no scenario and five."""
        configs = {name: self.work.on_basis(name) for name in ("net_level", "gross", "gross_curve")}
        configs |= {"no scenario": self.work.without_scenarios(), "five scenarios": self.work.five_scenarios()}
        net, gross, curve, none, five = self.in_turn(
            {name: partial(self._run, path) for name, path in configs.items()}
        ).values()
        self.targets.at_most("gross premium / net level", gross.seconds / net.seconds, 1.5)
        self.targets.at_most("the same with a spot curve and inflation", curve.seconds / net.seconds, 1.5)
        self.targets.at_most("five scenarios / none", five.seconds / none.seconds, 2)

    def products(self) -> None:
        """The same 2,000 policies, with four scenarios, as 3 products and as 300."""
        configs = {"3 products": self.work.many_products(1), "300 products": self.work.many_products(100)}
        few, many = self.in_turn({name: partial(self._run, path) for name, path in configs.items()}).values()
        self.targets.at_most("300 products / 3", many.seconds / few.seconds, 3)

    def monthly(self) -> None:
        """Whole runs by the month, by gross premium with a curve and inflation, beside yearly net level."""
        configs = {name: self.work.on_basis(name) for name in ("net_level", "monthly")} | {"loans": self.work.loans()}
        net, *others = self.in_turn({name: partial(self._run, path) for name, path in configs.items()}).values()
        for name, sample in zip(("the example", "loans"), others, strict=True):
            self.targets.at_most(f"{name} / net level", sample.seconds / net.seconds, 2)
            self.targets.at_most(f"{name}, GiB", sample.gib, 2)

    def rates(self) -> None:
        """1,000,000 loans, each with a rate of its own and no schedule, beside the yearly example."""
        configs = {"the yearly example": self.work.example(), "a rate for each": self.work.loans(own_rates=True)}
        example, loans = self.in_turn({name: partial(self._run, path) for name, path in configs.items()}).values()
        size = sum(path.stat().st_size for path in (self.work.folder / "out").rglob("*"))
        self.targets.at_most("a rate for each / the yearly example", loans.seconds / example.seconds, 2)
        self.targets.at_most("a rate for each, GiB", loans.gib, 2)
        self.targets.at_most("a rate for each, MiB of disk", size / 2**20, 400)

    def projection(self) -> None:
        """Each policy's reserve and every flow by month, in memory, for policies like lifelib's BasicTerm_ME."""
        beside_lifelib.basic_term(self.work, self.targets, self.repeats)

    def savings(self) -> None:
        """Each policy's present values and every flow by month, in memory, for lifelib's CashValue_ME."""
        beside_lifelib.cash_value(self.work, self.targets, self.repeats)

    def agreement(self) -> None:
        """Every model point in force of lifelib's BasicTerm_ME, through `cadangan run`, against lifelib's own value."""
        beside_lifelib.agreement(self.work, self.targets)

    def release(self) -> None:
        """Whole runs and the first compile, beside release 3. It needs this repository's history."""
        release_3.beside_release_3(self.work, self.targets, self.repeats)

    def join(self) -> None:
        """The yearly example with its sums assured from 2,000,000 rows of units, beside the example as it is."""
        joins.beside_the_yearly_example(self.work, self.targets, self.repeats)

    def features(self) -> None:
        """1,000,000 policies with covers, funds, bonuses, renewals and look-ups, beside the yearly example."""
        configs = {"the yearly example": self.work.example(), "every feature": self.work.mixed_book()}
        example, mixed = self.in_turn({name: partial(self._run, path) for name, path in configs.items()}).values()
        self.targets.at_most("every feature / the yearly example", mixed.seconds / example.seconds, 3)
        self.targets.at_most("every feature, GiB", mixed.gib, 2)

    def ifrs17(self) -> None:
        """IFRS 17 from files beside the yearly example, and from the company's 1,000,000 policies beside their run."""
        config, settings = self.work.ifrs17_groups(), self.work.whole_company()

        def measure(path: Path, warehouse: Path) -> Sample:
            return process([*CADANGAN, "ifrs17", path, "--direct", "--warehouse", warehouse])

        def from_policies(path: Path) -> Sample:
            shutil.copytree(self.work.folder / "out", copy := self.work.fresh("measured"))
            return measure(path, copy)

        def december() -> Sample:
            shutil.copytree(november, self.work.fresh())
            return process([*CADANGAN, "run", settings, "--direct", "--warehouse", self.work.folder / "out"])

        november, (by_scenarios, by_risks) = self.work.fresh("november"), self.work.company_accounts(settings)
        process([*CADANGAN, "run", settings, "--direct", "--date", "2025-11-30", "--warehouse", november])
        example, groups, valuation, policies, stressed = self.in_turn(
            {
                "the yearly example": partial(self._run, self.work.example()),
                "1,000 groups of 600 months": lambda: measure(config, self.work.fresh()),
                "the company's valuation": december,
                "its first IFRS 17 run, with two scenarios": partial(from_policies, by_scenarios),
                "the same with two more stresses": partial(from_policies, by_risks),
            }
        ).values()
        self.targets.at_most("1,000 groups / the yearly example", groups.seconds / example.seconds, 1)
        self.targets.at_most("from policies / their valuation", policies.seconds / valuation.seconds, 1.5)
        self.targets.at_most("from policies, GiB", max(policies.gib, stressed.gib), 2)

    def earnings(self) -> None:
        """The sources of earnings of the company's 1,000,000 policies and 3,000,000 transactions, beside their run."""
        company.earnings(self.work, self.targets, self.repeats)

    def capital(self) -> None:
        """Twelve stresses on the company's 1,000,000 policies, with every later year, beside their valuation."""
        company.capital(self.work, self.targets, self.repeats)

    def forecast(self) -> None:
        """The forecast of the company's 1,000,000 policies, with five years of sales, beside their valuation."""
        company.forecast(self.work, self.targets, self.repeats)

    def guarantees(self) -> None:
        """Guarantees on 1,000 paths: a whole run beside the yearly example, and the projection beside lifelib's."""
        guarantees.whole_run(self.work, self.targets, self.repeats)
        guarantees.beside_lifelib(self.work, self.targets, self.repeats)

    def profit(self) -> None:
        """The value of in-force for the example's 1,000,000 policies by the month, beside their valuation."""
        config = self.work.with_profit_test()

        def test() -> Sample:
            return process([*CADANGAN, "profit", config, "--direct", "--warehouse", self.work.fresh()])

        valuation, tested = self.in_turn({"run": partial(self._run, config), "profit": test}).values()
        self.targets.at_most("profit / run", tested.seconds / valuation.seconds, 3)

    def study(self) -> None:
        """An experience study of 200,000 policies beside actxps, and one of 10,000,000 beside 1,000,000."""
        studies.beside_actxps(self.work, self.targets, self.repeats)
        studies.at_scale(self.work, self.targets, self.repeats)

    def extracts(self) -> None:
        """1,000,000 rows in six extracts, with parents and retention by life, beside the same rows in one file."""
        configs = dict(zip(("one file", "six extracts"), self.work.company(), strict=True))
        one, six = self.in_turn({name: partial(self._totalled, path) for name, path in configs.items()}).values()
        self.targets.at_most("six extracts / one file", six.seconds / one.seconds, 1.3)
        (large,) = in_turn({"10,000,000": partial(self._run, self.work.company(10 * MILLION)[1])}, 1).values()
        self.targets.at_most("10,000,000, GiB", large.gib, 3)

    def workbook(self) -> None:
        """200,000 policies as CSV and as xlsx."""
        config = self.work.example()
        text, sheet = self.in_turn(
            {path.suffix: partial(self._totalled, config, "--portfolio", path) for path in self.work.workbook()}
        ).values()
        self.targets.at_most("xlsx / CSV", sheet.seconds / text.seconds, 2.5)

    def engine(self) -> None:
        """Premiums and every reserve row of 1,000,000 policies, in memory."""
        book = self.work.peer_book()
        commands = {
            "Cadangan": [sys.executable, CONTENDERS / "with_cadangan.py"],
            "gaspatchio, commutation look-ups": [
                self.work.peer("gaspatchio"),
                CONTENDERS / "with_gaspatchio.py",
                "lookups",
            ],
            "heavylight": [self.work.peer("heavylight"), CONTENDERS / "with_heavylight.py"],
        }
        ours, *peers = self.in_turn(
            {name: partial(self_timed, [*command, book]) for name, command in commands.items()}
        ).values()
        self.targets.at_least("speed / the fastest peer's", min(peer.seconds for peer in peers) / ours.seconds, 3)

    def distinct(self) -> None:
        """The same where no two policies share a cell."""
        book, peer = self.work.peer_book(distinct=True), self.work.peer("gaspatchio")
        ours, theirs, whole = self.in_turn(
            {
                "Cadangan": partial(self_timed, [sys.executable, CONTENDERS / "with_cadangan.py", book]),
                "gaspatchio, usual projection": partial(
                    self_timed, [peer, CONTENDERS / "with_gaspatchio.py", "projection", book]
                ),
                "a whole run": partial(self._run, self.work.peer_config(), "--portfolio", book),
            }
        ).values()
        self.targets.at_least("speed / gaspatchio's", theirs.seconds / ours.seconds, 1)
        self.targets.at_most("whole run, GiB", whole.gib, 3)

    def export(self) -> None:
        """From a Parquet file of 1,000,000 policies to a Parquet file of every reserve row."""
        work, book, peer = self.work, self.work.peer_book(), self.work.peer("halley")

        def run_and_export() -> Sample:
            (out := work.folder / "schedules.parquet").unlink(missing_ok=True)  # Each contender starts with no file.
            sample = self._run(work.peer_config(), "--portfolio", book)
            sample += self._read("export", "reserve_schedules", out, "--columns", "policy_id,t,reserve")
            premiums = self._read("sql", "SELECT sum(net_premium) FROM reserves", "--format", "csv").output.split()[1]
            reserve = pl.col("reserve")
            sums = pl.scan_parquet(out).select(reserve.sum(), second=(reserve * (pl.col("t") == 2)).sum()).collect()
            sample.answer = [float(premiums), *sums.row(0)]
            return sample

        ours, theirs = self.in_turn(
            {
                "run --direct and export": run_and_export,
                "halley's run()": lambda: self_timed([peer, CONTENDERS / "with_halley.py", book, work.fresh()]),
            }
        ).values()
        self.targets.at_least("speed / halley's", theirs.seconds / ours.seconds, 2)

    def scale(self) -> None:
        """The example with 10,000,000 policies, and questions to its warehouse."""
        work, large = self.work, self.work.example(10 * MILLION)
        one, ten = self.in_turn(
            {"1,000,000": partial(self._run, work.example()), "10,000,000": partial(self._run, large)}
        ).values()
        print_stages(ten)
        self.targets.at_most("10,000,000 / 1,000,000", ten.seconds / one.seconds, 11)
        self.targets.at_most("10,000,000, GiB", ten.gib, 3)
        queries = {"one schedule": "FROM reserve_schedules WHERE policy_id = 'P07654321'", "summary": "FROM summary"}
        for name, sample in self.in_turn(
            {name: partial(self._read, "sql", query) for name, query in queries.items()}
        ).items():
            if len(sample.output.splitlines()) < 5:
                raise SystemExit(f"The query for {name} found nothing.")
            self.targets.at_most(f"{name}, % of the run", 100 * sample.seconds / ten.seconds, 1)
        process([*CADANGAN, "run", large, "--direct", "--date", "2026-01-31", "--warehouse", work.folder / "out"])
        tasks = {
            "compare": ("compare", "2025-12-31", "2026-01-31"),
            "export of all schedules": (
                "export",
                "reserve_schedules",
                work.folder / "schedules.parquet",
                "--columns",
                "policy_id,t,reserve",
            ),
        }
        timed = in_turn({name: partial(self._read, *task) for name, task in tasks.items()}, 1)
        for name, sample in timed.items():
            self.targets.at_most(f"{name}, GiB", sample.gib, 3)
        self.targets.at_most("compare / one run", timed["compare"].seconds / ten.seconds, 1)

    def history(self) -> None:
        """The 1,000,000-policy example into a new warehouse, and into one that holds 24 runs or more."""
        again = [*CADANGAN, "run", self.work.example(), "--direct", "--warehouse", self.work.fresh("history")]
        for _ in range(24):
            process(again)
        first, later = self.in_turn(
            {"first run": partial(self._run, self.work.example()), "25th run and on": partial(process, again)}
        ).values()
        self.work.fresh("history")
        self.targets.at_most("25th / first", later.seconds / first.seconds, 1.2)

    def prefect(self) -> None:
        """The 1,000,000-policy example through Prefect: on an embedded server, and on one that is running."""
        import flows  # noqa: F401 (turns telemetry off, for the empty flow too)

        os.environ.pop("PREFECT_API_URL", None)
        os.environ |= {
            "PREFECT_HOME": str(self.work.fresh("prefect")),
            "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
        }
        config, empty = self.work.example(), [sys.executable, CONTENDERS / "empty_flow.py"]
        process(empty)  # The first start makes Prefect's database.

        def compare(server: str, env: dict[str, str]) -> None:
            direct, nothing, flow = self.in_turn(
                {
                    "run --direct": partial(self._run, config),
                    f"empty flow, {server}": partial(process, empty, env=env),
                    f"run, {server}": lambda: process(
                        [*CADANGAN, "run", config, "--warehouse", self.work.fresh()], env=env
                    ),
                }
            ).values()
            self.targets.at_most(
                f"seconds beyond the two, {server}", flow.seconds - direct.seconds - nothing.seconds, 2
            )

        compare("embedded server", {})
        start = [sys.executable, "-m", "flows.server_process", "embedded", "0"]
        with subprocess.Popen(
            start, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as server:
            env = {"PREFECT_API_URL": f"http://127.0.0.1:{int(server.stdout.readline())}/api"}
            process(empty, env=env)
            compare("running server", env)


GROUPS = (
    *("example", "company", "company_scale", "dask", "methods", "products", "monthly", "rates", "features"),
    *("extracts", "workbook", "scale", "history", "prefect", "ifrs17", "earnings", "capital", "forecast"),
    *("guarantees", "profit", "study"),
    *("release", "join", "agreement", "projection", "savings", "engine", "distinct", "export"),
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"default: all of {', '.join(GROUPS)}")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--work", type=Path, default=Path(__file__).parent / ".work", help="for data and environments")
    parser.add_argument("--peer-python", default="python3.12")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"no such group: {', '.join(unknown)}")
    benchmarks = Benchmarks(Workloads(arguments.work, arguments.peer_python), arguments.repeats)
    for name in arguments.groups or GROUPS:
        group = getattr(benchmarks, name)
        print(f"\n{name}: {group.__doc__}", flush=True)
        group()
    return int(benchmarks.targets.missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
