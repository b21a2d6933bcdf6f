"""Times whole processes in turn, and prints medians, peak memory and ratios."""

import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

Command = Sequence[object]
CADANGAN = [sys.executable, "-m", "cadangan"]


@dataclass
class Sample:
    seconds: float
    gib: float
    output: str
    lines: list[tuple[float, str]] = field(default_factory=list)  # Standard error, each with its time.
    answer: list[float] | None = None

    def __add__(self, other: "Sample") -> "Sample":
        return Sample(self.seconds + other.seconds, max(self.gib, other.gib), other.output)


# A child's peak memory starts from its parent's, so a small process starts each command and reports on it.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, code, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
open(sys.argv[1], "w").write(f"{os.waitstatus_to_exitcode(code)} {time.perf_counter() - start} {usage.ru_maxrss}")
"""


def process(command: Command, status: int = 0, env: Mapping[str, str] | None = None) -> Sample:
    with tempfile.TemporaryFile("w+") as out, tempfile.NamedTemporaryFile("r") as report:
        launcher = [sys.executable, "-S", "-c", _LAUNCHER, report.name, *map(str, command)]
        start, env = time.perf_counter(), os.environ | dict(env or {})
        with subprocess.Popen(launcher, stdout=out, stderr=subprocess.PIPE, text=True, env=env) as child:
            lines = [(time.perf_counter() - start, line.rstrip()) for line in child.stderr or ()]
        code, seconds, kib = map(float, report.read().split())
        if code != status:
            raise SystemExit(f"{command} ended with {code:g}:\n" + "\n".join(line for _, line in lines))
        out.seek(0)
        return Sample(seconds, kib / 2**20, out.read(), lines)


def self_timed(command: Command) -> Sample:
    """A contender that reports its own time, without its start-up and its reading of the policies."""
    sample = process(command, env={"LOGURU_LEVEL": "ERROR"})
    reported = json.loads(sample.output.splitlines()[-1])
    return Sample(reported["seconds"], sample.gib, sample.output, answer=reported["answer"])


def in_turn(contenders: Mapping[str, Callable[[], Sample]], repeats: int) -> dict[str, Sample]:
    """Each contender's median time and highest memory. They alternate, so that a slow spell hits them all."""
    rounds = [{name: run() for name, run in contenders.items()} for _ in range(repeats)]
    results = {}
    for name in contenders:
        samples = [by_name[name] for by_name in rounds]
        times = [sample.seconds for sample in samples]
        results[name] = result = samples[-1]
        result.seconds, result.gib = statistics.median(times), max(sample.gib for sample in samples)
        print(
            f"  {name:<44}{result.seconds:8.2f} s  ({min(times):.2f}-{max(times):.2f}){result.gib:7.2f} GiB", flush=True
        )
    answers = [result.answer for result in results.values() if result.answer]
    for answer in answers[1:]:
        if not all(math.isclose(a, b, rel_tol=1e-9) for a, b in zip(answer, answers[0], strict=True)):
            raise SystemExit(f"The answers differ: {answers}")
    if len(answers) > 1:
        print(f"  The {len(answers)} answers agree to 1e-9.")
    return results


def print_stages(sample: Sample) -> None:
    stages = [(at, line) for at, line in sample.lines if line[:1].isupper()]
    for (start, line), (end, _) in pairwise(stages):
        if end - start >= 0.005:
            print(f"    {line:<42.42}{end - start:8.2f} s")


class Targets:
    def __init__(self) -> None:
        self.missed = 0

    def _report(self, what: str, figure: float, bound: str, is_met: bool) -> None:
        self.missed += not is_met
        print(f"  {'met   ' if is_met else 'MISSED'} {what}: {figure:.2f}, target {bound}", flush=True)

    def at_most(self, what: str, figure: float, limit: float) -> None:
        self._report(what, figure, f"at most {limit:g}", figure <= limit)

    def at_least(self, what: str, figure: float, limit: float) -> None:
        self._report(what, figure, f"at least {limit:g}", figure >= limit)
