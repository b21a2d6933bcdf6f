"""The benchmarks of what `cadangan init --company` writes, valued with its three scenarios."""

import json
import math
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import polars as pl
from measure import CADANGAN, Sample, Targets, in_turn, print_stages, process, self_timed
from workloads import CONTENDERS, MILLION, Workloads

_DASK = [sys.executable, "-m", "dask"]
_LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


def _run(work: Workloads, config: Path, *flags: str) -> Sample:
    sample = process([*CADANGAN, "run", config, "--warehouse", work.fresh(), *flags])
    total = [*CADANGAN, "sql", "SELECT sum(reserve) FROM summary", "--format", "csv"]
    sample.answer = [float(process([*total, "--warehouse", work.folder / "out"]).output.split()[1])]
    return sample


def _direct(work: Workloads, config: Path) -> Sample:
    return process([*CADANGAN, "run", config, "--warehouse", work.fresh(), "--direct"])


def beside_the_yearly_example(work: Workloads, targets: Targets, repeats: int) -> None:
    configs = {"the yearly example": work.example(), "the company": work.whole_company()}
    yearly, company = in_turn({name: partial(_direct, work, path) for name, path in configs.items()}, repeats).values()
    targets.at_most("the company / the yearly example", company.seconds / yearly.seconds, 4)
    targets.at_most("the company, GiB", company.gib, 2)


def at_scale(work: Workloads, targets: Targets) -> None:
    runs = {f"{size:,}": partial(_direct, work, work.whole_company(size)) for size in (MILLION, 10 * MILLION)}
    one, ten = in_turn(runs, 1).values()
    print_stages(ten)
    size = sum(path.stat().st_size for path in (work.folder / "out").rglob("*"))
    print(f"    Its warehouse takes {size / 2**30:.2f} GiB of disk.")
    targets.at_most("10,000,000 / 1,000,000", ten.seconds / one.seconds, 11)
    targets.at_most("10,000,000, GiB", ten.gib, 3)


def _in_parts(file: Path, rows: int) -> None:
    """Cuts each transaction into equal parts, so that the file has at least so many."""
    cash = pl.read_csv(file, infer_schema=False)
    parts = math.ceil(rows / cash.height)
    pl.concat([cash.with_columns((pl.col("amount").cast(pl.Float64) / parts).round(2))] * parts).write_csv(file)
    print(f"  {parts * cash.height:,} transactions")


def earnings(work: Workloads, targets: Targets, repeats: int, policies: int = MILLION) -> None:
    config, november, both = work.whole_company(policies), work.fresh("november"), work.fresh("both")
    _in_parts(config.parent / "2025-12" / "transactions.csv", 3 * policies)
    text = config.read_text()
    (plain := config.with_name("plain.toml")).write_text(text[: text.index("[scenarios")])
    process([*CADANGAN, "run", config, "--direct", "--date", "2025-11-30", "--warehouse", november])
    process([*CADANGAN, "run", config, "--direct", "--warehouse", shutil.copytree(november, both)])

    def on(earlier: Path, *command: object) -> Sample:
        return process([*CADANGAN, *command, "--direct", "--warehouse", shutil.copytree(earlier, work.fresh())])

    runs = {
        "the company's valuation": partial(on, november, "run", config),
        "the same without its scenarios": partial(on, november, "run", plain),
        "its earnings": partial(on, both, "earnings", config),
    }
    valuation, without_scenarios, explained = in_turn(runs, repeats).values()
    print_stages(explained)
    print(f"         earnings / the valuation without scenarios: {explained.seconds / without_scenarios.seconds:.2f}")
    targets.at_most("earnings / their valuation", explained.seconds / valuation.seconds, 2)
    targets.at_most("earnings, GiB", explained.gib, 3)


def capital(work: Workloads, targets: Targets, repeats: int, policies: int = MILLION) -> None:
    """The example has eleven stresses, and gains a twelfth. lifelib values a term policy of its own, by the year."""
    config, valued = work.whole_company(policies), work.fresh("valued")
    twelfth = config.read_text().replace("{ cover_scale = 1.25 }", "[{ cover_scale = 1.25 }, { cover_scale = 0.8 }]")
    (twelve := config.with_name("twelve.toml")).write_text(twelfth)
    process([*CADANGAN, "run", config, "--direct", "--warehouse", valued])

    def stressed() -> Sample:
        return process([*CADANGAN, "capital", twelve, "--direct", "--warehouse", shutil.copytree(valued, work.fresh())])

    runs = {"the company's valuation": partial(_direct, work, config), "its capital": stressed}
    valuation, required = in_turn(runs, repeats).values()
    print_stages(required)
    targets.at_most("capital / its valuation", required.seconds / valuation.seconds, 3)
    targets.at_most("capital, GiB", required.gib, 3)
    theirs = self_timed([work.peer("lifelib_capital"), CONTENDERS / "with_lifelib_capital.py"]).seconds
    print(f"         for each policy: {1e3 * required.seconds / policies:.3f} ms, and {1e3 * theirs:.0f} ms in lifelib")


def forecast(work: Workloads, targets: Targets, repeats: int, policies: int = MILLION) -> None:
    config, valued = work.whole_company(policies), work.fresh("valued")
    (plain := config.with_name("plain.toml")).write_text(config.read_text().replace("capital_ratio =", "# "))
    process([*CADANGAN, "run", config, "--direct", "--warehouse", valued])

    def of(path: Path) -> Sample:
        return process([*CADANGAN, "forecast", path, "--direct", "--warehouse", shutil.copytree(valued, work.fresh())])

    runs = {
        "the company's valuation": partial(_direct, work, config),
        "its forecast without capital": partial(of, plain),
        "its forecast with capital": partial(of, config),
    }
    valuation, without_capital, with_capital = in_turn(runs, repeats).values()
    print_stages(with_capital)
    print(f"         the forecast without capital / its valuation: {without_capital.seconds / valuation.seconds:.2f}")
    targets.at_most("the forecast with capital / its valuation", with_capital.seconds / valuation.seconds, 5)
    targets.at_most("the forecast, GiB", with_capital.gib, 3)


@contextmanager
def _two_workers(folder: Path) -> Iterator[str]:
    """On this machine. It gives the scheduler's address."""
    folder.mkdir()
    with ExitStack() as stack:

        def start(*arguments: object) -> subprocess.Popen[bytes]:
            command = [*_DASK, *map(str, arguments), *_LOOPBACK]
            started = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(started.terminate)
            return started

        scheduler = start("scheduler", "--port", 0, "--scheduler-file", listing := folder / "scheduler.json")
        while not (listing.exists() and listing.read_text()):
            if scheduler.poll() is not None:
                raise SystemExit('Dask did not start. Install the extra with: pip install ".[dask]"')
            time.sleep(0.2)
        address = json.loads(listing.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", folder)
        yield address


def on_dask(work: Workloads, repeats: int) -> None:
    """Both are Prefect flows on the embedded server, in batches of 250,000. The memory leaves out the workers."""
    config = work.whole_company()
    config.write_text("batch_size = 250_000\n" + config.read_text())
    os.environ.pop("PREFECT_API_URL", None)
    os.environ |= {"PREFECT_HOME": str(work.fresh("prefect")), "DO_NOT_TRACK": "1"}
    with _two_workers(work.fresh("dask")) as address:
        _run(work, work.whole_company(1_000), "--dask", address)  # The first start makes Prefect's database.
        runs = {
            "without Dask": partial(_run, work, config),
            "two workers": partial(_run, work, config, "--dask", address),
        }
        alone, spread = in_turn(runs, repeats).values()
    print(f"         two workers / without Dask: {spread.seconds / alone.seconds:.2f}")
