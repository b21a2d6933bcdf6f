"""The report of a capital run."""

from collections.abc import Iterator
from decimal import Decimal

import polars as pl

from pipeline.reports.audit_sections import faults, inputs_and_notices, run_facts
from pipeline.reports.capital.summary import headlines, requirement, shown, title
from pipeline.reports.charts import Bars, Lines
from pipeline.reports.first_page import money
from pipeline.reports.formats import Format
from pipeline.reports.section import Answer, Report, Section, texts
from pipeline.runtime.language import say
from pipeline.valuation.totals import converted
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.store import FolderStore, Store
from schemas.configuration.capital import CapitalRecord, RecordedCapital
from schemas.results.capital_tables import AVAILABLE, DIVERSIFICATION, REQUIRED

_MOST_NAMED = 3
_STRESS = ("risk", "stress")


def _converted_losses(store: Store, rule: RecordedCapital) -> pl.DataFrame:
    rows = store.read("stress_losses")
    losses = converted(rows, "loss", rule.rates | {rule.currency: 1.0})
    return rows.with_columns(
        currency=pl.lit(rule.currency), loss=losses, product=pl.col("product").fill_null(say("Assets"))
    )


def _by_stress(losses: pl.DataFrame) -> pl.DataFrame:
    return losses.group_by("currency", *_STRESS, maintain_order=True).agg(pl.sum("loss"))


def _worst(losses: pl.DataFrame) -> pl.DataFrame:
    """The rows of each risk's worst stress that are not 0."""
    worst = _by_stress(losses).group_by("risk").agg(pl.col("stress").get(pl.col("loss").cast(pl.Float64).arg_max()))
    return losses.join(worst, on=_STRESS, maintain_order="left").filter(pl.col("loss") != 0)


def _losses(losses: pl.DataFrame) -> Iterator[Section]:
    stresses, worst = _by_stress(losses), _worst(losses)
    note = say("Losses are net of reinsurance, and before floors and tax. A pool whose value falls counts as 0.")
    risks = stresses.group_by("currency", "risk").agg(pl.max("loss"))
    yield Section("stresses", say("Losses by stress"), note, stresses, chart=Bars("risk", "loss", rows=risks))
    note = say(
        "Under each risk's worst stress. A product shows a gain where it shares a pool with one that loses more."
    )
    yield Section(
        "by-product", say("Losses by product"), note, worst.drop("stress"), headings=("risk",), is_folded=True
    )


def _later_years(store: Store, rule: RecordedCapital) -> Section:
    note = say(
        "For the policies that the best estimate leaves in force, with no new sales. The charges, and the losses under "
        "interest and funds, keep their ratio to the value of the future benefits and expenses."
    )
    rows = shown(store.read("capital_years").filter(line=REQUIRED), rule).drop("line").rename({"amount": REQUIRED})
    chart = Lines("year", [REQUIRED], caption=say("Required capital"), x_title=say("Year"))
    return Section("years", say("Later years"), note, rows, formats={"year": Format.WHOLE}, chart=chart, is_folded=True)


def _durations(store: Store) -> Section:
    note = say(
        "Of the best estimate before floors and reinsurance, with its funds. A value near 0 or below it is a "
        "difference of premiums and benefits, so its duration says little alone. To compare it with assets, multiply "
        "the two."
    )
    formats = dict.fromkeys(("duration", "convexity"), Format.MONEY)
    return Section("durations", say("Durations"), note, store.read("durations"), formats=formats, is_folded=True)


def _settings(rule: RecordedCapital) -> Section:
    given = rule.settings.model_dump(exclude_none=True)
    nested = {f"{key}.{name}": x for key in ("risk_margin", "charges") for name, x in given.pop(key, {}).items()}
    table = texts(((key, str(value)) for key, value in (given | nested).items()), "setting", "value")
    note = say("The stresses, the correlations and the charges are the company's own settings.")
    return Section("settings", say("Settings"), note, table, is_folded=True)


def _largest(lines: dict[str, float], losses: pl.DataFrame, rule: RecordedCapital) -> Iterator[str]:
    def written(line: str) -> str:
        return money(rule.currency, Decimal(abs(lines[line])))

    parts = [name for name in (*rule.risks.stresses, *rule.charges) if lines[name] > 0]
    for name in sorted(parts, key=lambda name: -lines[name])[:_MOST_NAMED]:
        if name in rule.charges:
            yield say("The charge {name} is {amount}.", name=name, amount=written(name))
        elif (rows := _worst(losses).filter(risk=name).sort("loss")).height:
            facts = {"name": name, "amount": written(name), "stress": rows["stress"][0], "product": rows["product"][-1]}
            yield say("The risk {name} would cost {amount}, under {stress}. The largest part is on {product}.", **facts)
    if lines.get(DIVERSIFICATION, 0) < 0:
        yield say("Diversification takes off {amount}.", amount=written(DIVERSIFICATION))


def build_report(warehouse: Warehouse, run: Run) -> Report:
    store = FolderStore.of(run)
    record, rule, lines = (
        store.record(CapitalRecord),
        store.record(CapitalRecord).rule,
        dict(store.read("capital").rows()),
    )
    losses, alerts = _converted_losses(store, rule), []
    if (shortfall := lines[REQUIRED] - lines.get(AVAILABLE, lines[REQUIRED])) > 0:
        amount = money(rule.currency, Decimal(shortfall))
        alerts.append(say("The available capital falls short of the required by {amount}.", amount=amount))
    sections = [
        *(
            requirement(store),
            *(_losses(losses) if losses.height else ()),
            _later_years(store, rule),
            _durations(store),
        ),
        *(faults(record), _settings(rule), run_facts(warehouse, run, record), *inputs_and_notices(record)),
    ]
    answer = Answer(say("What needs the capital?"), [*_largest(lines, losses, rule)])
    return Report.of(run, record, title(record), headlines(store), sections, [answer], alerts)
