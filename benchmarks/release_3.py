"""The benchmarks beside release 3, which is installed from this repository's history into an environment of its own."""

import subprocess
import sys
import tarfile
from functools import partial
from pathlib import Path

from measure import CADANGAN, Command, Sample, Targets, in_turn, process
from workloads import MILLION, Workloads

COMMIT = "a707c6d"
_SHOCKS = ("mortality_scale = 1.{:02}", "lapse_scale = 1.{:02}", "expense_scale = 1.{:02}", "interest_shift = 0.0{:02}")


def _installed(work: Workloads) -> Command:
    folder = work.folder / "release-3"
    if not (folder / "bin" / "cadangan").exists():
        source, archive = work.fresh("release-3-source"), work.folder / "release-3.tar"
        subprocess.run(["git", "archive", "-o", archive, COMMIT], cwd=Path(__file__).parents[1], check=True)
        with tarfile.open(archive) as files:
            files.extractall(source, filter="data")
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin" / "pip", "install", "-q", "-c", source / "constraints.txt", source], check=True)
    return [folder / "bin" / "cadangan"]


def _company(work: Workloads, policies: int, more_scenarios: int = 0) -> Path:
    """As release 3 writes it, so that both can value it."""
    config = work.folder / f"release-3-company-{policies}-{more_scenarios}" / "valuation.toml"
    if not config.exists():
        process([*_installed(work), "init", config.parent, "--company", "--policies", policies])
        shocks = (f"\n[scenarios.s{n}]\n{_SHOCKS[n % len(_SHOCKS)].format(n + 1)}\n" for n in range(more_scenarios))
        config.write_text(config.read_text() + "".join(shocks))
    return config


def _run(work: Workloads, program: Command, config: Path) -> Sample:
    sample = process([*program, "run", config, "--direct", "--warehouse", (warehouse := work.fresh())])
    totals = "SELECT sum(reserve) FROM summary UNION ALL SELECT sum(reserve) FROM scenario_summary"
    printed = process([*program, "sql", totals, "--format", "csv", "--warehouse", warehouse]).output
    sample.answer = sorted(map(float, printed.split()[1:]))
    return sample


def _compiling(work: Workloads, program: Command) -> Sample:
    """What a small run takes beyond its usual time, when it finds no compiled code."""
    command, empty = [*program, "run", _company(work, 200), "--direct"], {"NUMBA_CACHE_DIR": str(work.fresh("code"))}
    first, second = (process([*command, "--warehouse", work.fresh()], env=empty) for _ in range(2))
    return Sample(first.seconds - second.seconds, first.gib, "")


def beside_release_3(work: Workloads, targets: Targets, repeats: int) -> None:
    programs = {"release 3": _installed(work), "today": CADANGAN}
    for program in programs.values():
        _run(work, program, _company(work, 200))  # Each compiles.
    cases = {
        "the company, three scenarios": (partial(_run, config=_company(work, MILLION)), 1.8),
        "300,000 policies, twenty scenarios": (partial(_run, config=_company(work, 300_000, 17)), 3),
        "2,000 policies by the year": (partial(_run, config=work.many_products(1)), 2),
        "the first compile": (_compiling, 2),
    }
    for case, (measure, speed) in cases.items():
        print(f"  {case}")
        then, now = in_turn({name: partial(measure, work, x) for name, x in programs.items()}, repeats).values()
        targets.at_least("speed / release 3's", then.seconds / now.seconds, speed)
        targets.at_most("GiB", now.gib, 2)
