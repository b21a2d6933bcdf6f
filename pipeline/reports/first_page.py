"""What a board asks first: how the figure moved, why, and whether anything is wrong. It adds no figure of its own."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from textwrap import shorten
from typing import Literal

import polars as pl

from pipeline.reports.charts import Waterfall
from pipeline.reports.formats import Format, label
from pipeline.reports.reserve_sections import NEGATIVE_NET
from pipeline.reports.section import Answer, Headline, Report, Section, with_run, words
from pipeline.runtime.language import say
from schemas.results.manifest import RunRecord

_MOST_BARS, _MOST_NAMED = 8, 3  # So that all the answers fit one sheet of A4.
_LONGEST_FAULT = 200  # Characters.

# By how the name of the step starts. The first that fits is taken.
MEANINGS = {
    "new_business": "This is the reserve of the policies that are new.",
    "reinstated": "This is the reserve of the policies that came back into force.",
    "exit_": "This is the reserve that was held for the policies that left.",
    "expected_premiums": "The premiums that fell due went into the reserve.",
    "expected_interest": "The reserve earned interest at the assumed rates.",
    "expected_time_value": "The guarantees' time value changed as time passed, had the markets stood still.",
    "expected_": "The opening assumptions expected this, as time passed and premiums and benefits fell due.",
    "fund_return": "The funds earned more or less than was assumed.",
    "bonuses_declared": "The bonuses differ from those that were assumed.",
    "renewed": "These policies began a new period of cover.",
    "paid_up_conversions": "These policies stopped paying premiums.",
    "data_changes": "The data of policies that stayed in force have changed.",
    "basis_": "An assumption or a product's definition has changed.",
    "pooling": "The surplus in the pools offsets more or less of the unexpired risk.",
    "exchange_rates": "The opening reserve in other currencies is converted at the new rates.",
}


def money(currency: str, amount: Decimal, plus: str = "") -> str:
    return f"{'−' if amount < 0 else plus}{currency} {Format.ROUNDED(abs(amount))}"


def _change(steps: pl.DataFrame, subject: str, since: date) -> str:
    currency, opening, closing = steps["currency"][0], steps["amount"][0], steps["amount"][-1]
    facts = {"subject": subject, "day": since, "closing": money(currency, closing)}
    if closing == opening:
        return say("{subject} is {closing}, as it was on {day}.", **facts)
    change = money(currency, abs(closing - opening))
    if opening > 0:
        change += f" ({Format.PERCENT(abs(closing - opening) / opening)})"
    facts |= {"opening": money(currency, opening), "change": change}
    if closing > opening:
        return say("{subject} rose by {change}, from {opening} on {day} to {closing}.", **facts)
    return say("{subject} fell by {change}, from {opening} on {day} to {closing}.", **facts)


def _largest_first(steps: pl.DataFrame) -> pl.DataFrame:
    """The steps between the opening and the closing that moved anything, each with its `place` among them."""
    moves = steps.with_row_index("place")[1:-1].filter(pl.col("amount") != 0)
    return moves.sort(pl.col("amount").abs(), descending=True, maintain_order=True)


def _shortened(steps: pl.DataFrame) -> pl.DataFrame:
    """The largest steps in their order, and the others as one."""
    steps = steps.select(pl.col("step").cast(pl.String), "amount")
    moves = _largest_first(steps)
    if moves.height <= _MOST_BARS:
        return pl.concat([steps[:1], moves.sort("place").drop("place"), steps[-1:]])
    largest = moves[: _MOST_BARS - 1].sort("place").drop("place")
    others = moves[_MOST_BARS - 1 :].select(step=pl.lit("all_other_steps"), amount=pl.sum("amount"))
    return pl.concat([steps[:1], largest, others, steps[-1:]], how="vertical_relaxed")


def _reasons(steps: pl.DataFrame, most: int) -> Iterator[str]:
    for currency, step, amount in _largest_first(steps).select("currency", "step", "amount").head(most).rows():
        meaning = next((meaning for start, meaning in MEANINGS.items() if step.startswith(start)), "")
        yield f"{label(step)}: {money(currency, amount, '+')}. {say(meaning)}".strip()


def moved_and_why(steps: pl.DataFrame, subject: str, since: date, remarks: Sequence[str] = ()) -> list[Answer]:
    """`steps` has each `currency`'s `amount` by `step`, from the opening to the closing."""
    currencies = steps.partition_by("currency")
    changes = [_change(currency, subject, since) for currency in currencies]
    drawn = None
    if len(currencies) == 1:
        drawn = Section("steps", "", "", _shortened(steps), formats=words("step"), chart=Waterfall("step", "amount"))
    most = _MOST_NAMED if len(currencies) <= 2 else 1
    reasons = [reason for currency in currencies for reason in _reasons(currency, most)]
    answers = [Answer(say("How did it move?"), changes, steps=drawn), Answer(say("Why?"), [*reasons, *remarks])]
    return [answer for answer in answers if answer.sentences]


def _what_is_wrong(report: Report) -> Answer:
    alerts, findings = [*report.alerts], report.record.all_findings
    if rejected := report.record.counts.get("rejected"):
        alerts.insert(0, say("Rows that were rejected, and are in no total: {count:,}.", count=rejected))
    # Several extracts may have one fault, and are not to crowd out the others.
    named = [*Counter((finding.severity, finding.title) for finding in findings).items()][:_MOST_NAMED]
    for (severity, title), count in named:
        times = f" (×{count})" if count > 1 else ""
        alerts.append(f"{label(severity)}{times}: {shorten(title, _LONGEST_FAULT, placeholder=' …')}")
    if more := len(findings) - sum(count for _, count in named):
        alerts.append(say("The section Data faults has {count:,} more.", count=more))
    all_clear = [] if findings or rejected else [say("No row was rejected, and no warning was raised.")]
    return Answer(say("Is anything wrong?"), [*all_clear, *report.remarks, report.standing], alerts)


def all_answers(report: Report) -> list[Answer]:
    return [*report.answers, _what_is_wrong(report)]


def counts(record: RunRecord) -> dict[str, int]:
    return record.counts | {"warnings": sum(finding.severity == "warning" for finding in record.all_findings)}


def as_lines(report: Report) -> Iterator[tuple[Literal["heading", "alert", "plain"], str | Headline]]:
    """The whole page, for a form that has no cards or charts."""
    yield "heading", with_run(report.title, report.record)
    if report.digest:
        yield "plain", f"{say('Digest')} {report.digest}"
    yield "heading", say("How much?")
    yield from (("plain", headline) for headline in report.headlines)
    for answer in all_answers(report):
        yield "heading", answer.question
        yield from (("alert", alert) for alert in answer.alerts)
        yield from (("plain", sentence) for sentence in answer.sentences)
        if steps := answer.steps:
            names, amounts = steps.table
            yield from (("plain", Headline(*x)) for x in zip(map(steps.format_of(names), names), amounts, strict=True))
    yield from (("plain", Headline(label(name), count, Format.COUNT)) for name, count in counts(report.record).items())


def assumptions_remark(changes: pl.DataFrame) -> str:
    if changes.is_empty():
        return say("No assumption has changed.")
    owners = changes["of"].unique(maintain_order=True).to_list()
    named = ", ".join(owners[:_MOST_NAMED]) + (", …" if len(owners) > _MOST_NAMED else "")
    return say(
        "Assumptions or their files have changed: {named}. The section Changed assumptions lists them.", named=named
    )


def vanished(steps: pl.DataFrame) -> Iterator[str]:
    for step in steps.filter(step="exit_vanished").to_dicts():
        yield say(
            "Policies that should still be in force, but are missing from the extract: {count:,}. They held {reserve}.",
            count=abs(step["policies"]),
            reserve=money(step["currency"], -step["amount"]),
        )


def negative_reserves(low_reserves: pl.DataFrame) -> Iterator[str]:
    for low in low_reserves.filter(pl.col("policies_after_floors") > 0, reserves="negative").to_dicts():
        yield say(
            "Policies that are booked at a negative reserve: {count:,}. They lower the total by {amount}.",
            count=low["policies_after_floors"],
            amount=money(low["currency"], low["amount_after_floors"]),
        )
    for low in low_reserves.filter(reserves=NEGATIVE_NET).to_dicts():
        yield say(
            "Policies whose reserve turns negative after reinsurance: {count:,}. They lower the net total by {amount}.",
            count=low["policies_after_floors"],
            amount=money(low["currency"], low["amount_after_floors"]),
        )
