"""The tutorials and the README run as they are written, and show what the commands really print.

A page is read from top to bottom. A `csv` or `toml` block is saved under the last file name before it, and a `toml`
block changes that file if it exists. An `sh` block is run, and a `text` block must be the standard output or the
standard error of the last command. In a `text` block, a line `...` stands for any lines that are left out. A command
may fail only if the page shows that it does.
"""

import re
import shlex
import shutil
import tomllib
from collections import defaultdict
from datetime import date
from fractions import Fraction
from pathlib import Path

import pytest
import tomli_w
from helpers import ROOT, cli
from whole_company import INIT, NOVEMBER

from cadangan.arguments import parser

README = ROOT / "README.md"
ONE_POLICY = ROOT / "docs/tutorials/one-policy.md"
FIRST_VALUATION = ROOT / "docs/tutorials/first-valuation.md"
MONTH_END = ROOT / "docs/tutorials/month-end.md"
STANDPOINTS = ROOT / "docs/explanation/standpoints.md"

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```\n", re.M | re.S)
FILE_NAME = re.compile(r"`([\w-]+\.(?:csv|toml))`")
FIGURE = re.compile(r"\d+(?:,\d{3})+(?:\.\d+)?|\d+\.\d+")  # Any number with a decimal point or a thousands separator.
REFUSAL = re.compile(r"^(error: |The input was refused)", re.M)
MASKS = {
    "RUN_ID": r"\d{8}T\d{6}Z-[0-9a-f]{6}",
    "DIGEST": r"\b[0-9a-f]{64}\b",
    "TIME": r"\d{4}-\d\d-\d\d \d\d:\d\d UTC",
}


def masked_lines(text):
    for name, pattern in MASKS.items():
        text = re.sub(pattern, name, text)
    return [line.rstrip() for line in text.rstrip().splitlines()]


def is_excerpt(shown, printed):
    pattern = "".join(r"(?:.*\n)*?" if line == "..." else re.escape(line) + "\n" for line in masked_lines(shown))
    return re.fullmatch(pattern, "".join(line + "\n" for line in masked_lines(printed))) is not None


def run_line(line, monkeypatch, done):
    """Gives the result of a `cadangan` command, and None for the commands of the shell that the pages use."""
    match shlex.split(line):
        case ["mkdir", folder]:
            Path(folder).mkdir()
        case ["cd", folder]:
            monkeypatch.chdir(folder)
        case ["cp", "-r", in_clone, folder]:
            shutil.copytree(ROOT / in_clone, folder)
        case ["cadangan", *arguments]:
            assert getattr(parser().parse_args(arguments), "direct", True), f"`{line}` would start Prefect"
            return done.get(tuple(arguments)) or cli(*arguments)
        case _:
            pytest.fail(f"Nothing here can run `{line}`")
    return None


def save(path, content):
    if path.suffix == ".toml" and path.exists():
        content = tomli_w.dumps(tomllib.loads(path.read_text(encoding="utf-8")) | tomllib.loads(content))
    path.write_text(content, encoding="utf-8")


def follow(page, folder, monkeypatch, unchecked=(), done=None):
    """Gives the standard output of each use of each command. Blocks in the `unchecked` languages are passed over.

    `done` has the result of each command that has been run already.
    """
    monkeypatch.chdir(folder)
    text = page.read_text(encoding="utf-8")
    printed, compared, failed = defaultdict(list), 0, None
    for block in BLOCK.finditer(text):
        language, content = block.groups()
        if language in ("csv", "toml"):
            save(Path(FILE_NAME.findall(text[: block.start()])[-1]), content)
        elif language == "sh":
            for line in re.split(r"\n(?! )", content.strip()):  # An indented line goes on with the one before.
                assert not failed, failed
                if result := run_line(line, monkeypatch, done or {}):
                    printed[line.split()[1]].append(result.out)
                    failed = result.status and f"`{line}` failed:\n{result.out}{result.err}"
        elif language not in unchecked:
            assert language == "text", f"{page.name} has a block of {language}, which nothing would check"
            assert is_excerpt(content, result.out) or is_excerpt(content, result.err), (
                f"{page.name} shows:\n{content}\nBut `{line}` printed:\n{result.out}{result.err}"
            )
            compared += 1
            failed = None if REFUSAL.search(content) else failed
    assert compared and not failed, failed
    return printed


def figures_in_prose(page):
    return set(FIGURE.findall(BLOCK.sub("", page.read_text(encoding="utf-8"))))


def wrong_figures(page, right_values):
    """Those in the page's own sentences and sums that are none of the right values, rounded to the places shown."""

    def is_right(figure):
        places = len(figure.partition(".")[2])
        return Fraction(figure.replace(",", "")) in {round(Fraction(value), places) for value in right_values}

    return sorted(figure for figure in figures_in_prose(page) if not is_right(figure))


@pytest.mark.slow
@pytest.mark.parametrize("page", [ONE_POLICY, FIRST_VALUATION, STANDPOINTS], ids=lambda page: page.stem)
def test_the_commands_print_what_is_shown(page, tmp_path, monkeypatch):
    follow(page, tmp_path, monkeypatch)


@pytest.mark.slow
def test_the_month_end_prints_what_is_shown_and_signs_the_run_of_its_report(company, tmp_path, monkeypatch):
    shutil.copytree(company.in_november.folder, tmp_path / "company")
    done = {INIT: company.started, ("run", "valuation.toml", *NOVEMBER[1:], "--direct"): company.printed[NOVEMBER]}
    printed = follow(MONTH_END, tmp_path, monkeypatch, done=done)
    valuation, ifrs17 = re.findall(MASKS["DIGEST"], printed["close"][0])
    assert valuation in printed["verify"][0]
    assert not re.search("expected_remainder|exit_vanished", printed["compare"][0])
    for kind, digest, signing in zip(("valuation", "ifrs17"), (valuation, ifrs17), printed["sign"], strict=True):
        assert digest in signing
        assert digest in Path(f"reports/2025-12/{kind}-2025-12-31.html").read_text(encoding="utf-8")


def test_the_readme_prints_what_is_shown(tmp_path, monkeypatch):
    """Its `console` blocks install. Its `shell` block is the month end on a larger company."""
    follow(README, tmp_path, monkeypatch, unchecked=("console", "shell"))
    lines = dict(BLOCK.findall(README.read_text(encoding="utf-8")))["shell"].splitlines()
    assert [parser().parse_args(shlex.split(line)[1:]).command for line in lines] == ["init", "run", "close"]


@pytest.mark.parametrize(
    ("shown", "matches"),
    [
        ("run 20260105T031500Z-4f2a9c\nreserve 1,000.00\nceded 5.00\n", True),
        ("...\nreserve 1,000.00\n...\n", True),
        ("...\nreserve 1,000.01\n...\n", False),
        ("...\nreserve 1,000\n...\n", False),
        ("reserve 1,000.00\n...\n", False),
        ("...\nreserve 1,000.00\n", False),
        ("...\nceded 5.00\n...\nreserve 1,000.00\n...\n", False),
    ],
)
def test_an_excerpt_has_the_same_figures_in_the_same_order_and_marks_its_gaps(shown, matches):
    assert is_excerpt(shown, "run 20270101T000000Z-abcdef\nreserve 1,000.00\nceded 5.00\n") is matches


def test_the_arithmetic_of_one_policy():
    """In exact fractions, by plain summation, and with none of the product's code."""
    sum_assured, growth = 10_000_000, Fraction("1.05")
    q = [Fraction("0.01"), Fraction("0.02"), Fraction("0.03")]

    def alive(start, end):
        return Fraction(1) if end == start else alive(start, end - 1) * (1 - q[end - 1])

    def benefit_values(t):
        deaths = [alive(t, u) * q[u] * sum_assured / growth ** (u + 1 - t) for u in range(t, 3)]
        return [*deaths, alive(t, 3) * sum_assured / growth ** (3 - t)]

    def premium_values(t):
        return [alive(t, u) / growth ** (u - t) for u in range(t, 3)]

    benefits = [sum(benefit_values(t)) for t in range(3)]
    annuities = [sum(premium_values(t)) for t in range(3)]
    premium = benefits[0] / annuities[0]
    reserves = [benefits[t] - premium * annuities[t] for t in range(3)]
    anniversary = date(2025, 10, 19)
    s = Fraction((date(2025, 12, 31) - anniversary).days, (date(2026, 10, 19) - anniversary).days)
    parts = [(1 - s) * reserves[1], s * reserves[2], (1 - s) * premium]
    from_rounded = (1 - s) * (round(reserves[1], 2) + round(premium, 2)) + s * round(reserves[2], 2)
    chances = [*(alive(0, t) for t in range(4)), *(alive(0, t) * q[t] for t in range(3))]

    assert (premium * growth - q[0] * sum_assured) / (1 - q[0]) == reserves[1]
    assert round(from_rounded, 2) - round(sum(parts), 2) == Fraction("0.01")
    right_values = [
        *(sum_assured, growth, s, 1 - s, premium, sum(parts), from_rounded),
        *(*q, *(1 - rate for rate in q), *chances, *(100_000 * chance for chance in chances)),
        *(*benefit_values(0), *premium_values(0), *benefits, *annuities, *reserves, *parts),
    ]
    assert wrong_figures(ONE_POLICY, right_values) == []
    assert {f"{float(figure):,.4f}" for figure in (premium, *reserves[1:], sum(parts))} <= figures_in_prose(ONE_POLICY)


def test_the_arithmetic_of_the_standpoints():
    claims, premium, p, s = 10_000, 9_000, Fraction("0.99"), Fraction(6, 30)
    opening = claims + (p + p**2) * (claims - premium)
    closing = (1 + p) * (claims - premium)
    blended = [(1 - s) * opening, s * closing]
    right_values = [
        *(1_000_000, 12 * premium, s, 1 - s, opening, closing, *blended, sum(blended)),
        *(amount * p**month for amount in (1, claims, premium, claims - premium) for month in range(3)),
        *((1 - s) * p * premium, s * premium),
    ]
    assert wrong_figures(STANDPOINTS, right_values) == []


def test_the_month_end_quotes_only_amounts_that_its_blocks_show():
    blocks = "".join(content for _, content in BLOCK.findall(MONTH_END.read_text(encoding="utf-8")))
    amounts = {figure for figure in figures_in_prose(MONTH_END) if re.search(r",\d{3}\.\d\d$", figure)}
    assert amounts and amounts <= set(FIGURE.findall(blocks))
