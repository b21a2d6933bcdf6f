"""Values at the anniversaries of the valuation date, against plain valuations on those dates."""

from datetime import date

import feature_book
import numpy as np
import polars as pl
import pytest
from helpers import TODAY, config, policy, value
from law_books import book_of

from pipeline.actuarial.projection import years
from pipeline.actuarial.projection.ahead import YearsAhead
from pipeline.actuarial.projection.lives import Lives
from pipeline.assumptions.stored import models_of
from pipeline.runs.runner import Runner
from pipeline.valuation.batches import Batch, map_slices
from pipeline.valuation.projecting import projection_of
from pipeline.valuation.run import Job, value_into
from pipeline.valuation.years_ahead import booked_later
from pipeline.warehouse.store import MemoryStore

OTHER_FLOORS = ["zero", "surrender_value", "unearned_premium"]
BOOKED = ["reserve", "unfloored_reserve", "ceded_reserve"]


def slices(rows, settings):
    """Each slice's policies and schedules, with its projection under each scenario."""
    value_into(store := MemoryStore(), Job.load(settings), Runner(), pl.from_dicts(rows, infer_schema_length=None))
    models = {name: model.with_schedules(False) for name, model in models_of(store).items()}
    batch = Batch(store.read("policies"), models[""])
    for part in map_slices(batch.cells, models[""], lambda part: part):
        number, members = part.schedules.grid.cells["plan"][0], batch.members(part)
        plans = {name: part.under(model.numbered_plans[number]).schedules for name, model in models.items()}
        projections = {name: projection_of(members, schedules) for name, schedules in plans.items()}
        yield batch.policies["policy_id"].gather(members["index"]), members, part.schedules, projections


@pytest.mark.slow
@pytest.mark.parametrize(
    ("floors", "is_takaful", "year"),
    [(["zeroised"], False, 3), (["zeroised"], True, 1), (OTHER_FLOORS, False, 1), (OTHER_FLOORS, True, 3)],
)
def test_a_later_reserve_is_a_later_valuation_of_the_survivors(tmp_path, floors, is_takaful, year):
    """At the start of a policy month. The experience is not the basis, and leaves other funds and bonuses."""
    book = book_of(tmp_path, 3).with_basis(floors=floors)
    book = book.under_takaful() if is_takaful else book
    # A later extract would show each of these states by itself, where the projection has their average.
    averaged = ("covers", "spouse_share", "escalation")
    products = {name: x | {"basis": "best"} for name, x in book.settings["products"].items()}
    products = {name: {key: x[key] for key in x if key not in averaged} for name, x in products.items()}
    products["group"]["renewable"] = {"years": 2, "acquisition": 0.2}
    products["term"]["reinsurance"] = [feature_book.COINSURANCE | {"name": "a"}, feature_book.YRT | {"name": "b"}]
    own = {"issue_date": date(2025, 8, 31), "status": "in_force", "policy_count": 1, "holiday_months": None}
    rows = [{key: x for key, x in (row | own).items() if key not in ("claimed", *averaged)} for row in book.rows]
    book = book.with_rows(rows).with_settings(products=products)
    experience = {"mortality_scale": 3, "fund_return": 0.11, "bonus": {"reversionary": 0.04}, "interest_shift": 0.02}
    found = []
    for ids, members, schedules, on in slices(book.rows, book.settings | {"scenarios": {"experience": experience}}):
        ahead = YearsAhead(on["experience"], np.arange(members.height))
        booked = booked_later(
            members, schedules, on[""], ahead, ahead.values_on(on[""]), TODAY, [*BOOKED, "fund_value", "vested_bonus"]
        )
        found.append(booked.with_columns(policy_id=ids.gather(booked["place"])))
    survivors = {x["policy_id"]: x for x in pl.concat(found).filter(year=year).to_dicts()}
    later = [
        row | {name: survivors[row["policy_id"]][name] for name in ("fund_value", "vested_bonus") if name in row}
        for row in book.rows
        if row["policy_id"] in survivors
    ]
    assert len(later) > len(book.rows) / 2
    valued = book.with_rows(later).with_settings(valuation_date=TODAY.replace(year=2025 + year)).value()
    for row in valued.reserves.to_dicts():
        forecast = [survivors[row["policy_id"]][name] for name in BOOKED]
        assert forecast == pytest.approx([float(row[name]) for name in BOOKED], abs=0.02), row["product"]


@pytest.mark.slow
def test_each_value_rolls_into_the_next_and_year_0_is_today_s(tmp_path):
    """With every feature, on a curve, between two policy months."""
    settings, rows = feature_book.book(tmp_path, each=2, floors=[])
    today = value(rows, settings).reserves
    for ids, members, _, on in slices(rows, settings):
        ahead = YearsAhead(on[""], np.arange(members.height))
        values = ahead.values_on(on[""])["net_outgo"]
        booked = today.filter(pl.col("policy_id").is_in(ids.implode()))
        non_unit = (booked["unfloored_reserve"] - booked["unit_reserve"]).cast(float) / booked["policy_count"]
        assert values[0] == pytest.approx(non_unit.to_numpy(), abs=0.011)
        discounted = values * ahead.discount
        assert discounted[:-1] == pytest.approx((discounted + ahead.value_today("net_outgo"))[1:], abs=1e-4)


def test_chunks_have_each_policy_once_with_the_longest_first(monkeypatch):
    monkeypatch.setattr(years, "_YEARS_AT_ONCE", 100)
    terms = [5 + 7 * month % 30 for month in range(12)]
    rows = [policy(f"P{n}", issue_date=date(2025, n + 1, 9), term=x, gross_premium=1) for n, x in enumerate(terms)]
    ((ids, _, _, on),) = slices(rows, config({"step": "month", "method": "gross_premium"}))
    chunks = years.chunks_by_length(on[""])
    assert [terms[int(name[1:])] for name in ids.gather(np.concatenate(chunks))] == sorted(terms, reverse=True)
    assert 1 < len(chunks) < len(rows)


def test_extra_deaths_strike_afresh_for_the_twelve_months_after_each_year_s_end():
    """Without interest or other deaths, each year's 1% costs 1% of the sum, and the dead keep their guarantee."""
    basis = {"step": "month", "method": "gross_premium", "fractional": "constant_force", "interest": 0}
    basis |= {"mortality_multiplier": 1e-12}
    products = {"END": {"kind": "term", "guaranteed": {5: 0.5}}}
    settings = config(basis, products, scenarios={"shock": {"first_year_deaths": 0.01}})
    row = policy(issue_date=date(2025, 7, 31), term=5, premium_term=1, gross_premium=1, sum_assured=1_000)
    assert value([row], settings).scenario_summary["change"].item() == 10
    ((_, _, _, on),) = slices([row], settings)
    ahead = YearsAhead(on[""], np.arange(1))
    losses = ahead.values_after_a_year_of(on["shock"], on[""])["net_outgo"] - ahead.values_on(on[""])["net_outgo"]
    assert losses[:, 0] == pytest.approx([10, 10, 10, 10, 1_000 * (1 - 0.99 ** (7 / 12)), 0], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("products", [feature_book.products, feature_book.takaful_products])
def test_the_worth_of_each_kind_of_life_gives_what_projecting_again_does(tmp_path, monkeypatch, products):
    """With every feature. Lapses move the share of waived policies, and mortality the chance that a spouse lives."""
    settings, rows = feature_book.book(tmp_path, each=3, products=products, floors=[])
    # The longer way gives a fund that runs out in a year's last month another month, as a later valuation would.
    rows = [row | {"fund_value": 3 * row["sum_assured"]} if "fund_value" in row else row for row in rows]
    other = {"mortality_scale": 1.4, "lapse_scale": 1.5, "interest_shift": 0.01}
    scenarios = {"other": other, "shock": other | {"first_year_deaths": 0.01}}

    def figures(ahead, on):
        values, shocked = ahead.values_on(on["other"]), ahead.values_after_a_year_of(on["shock"], on["other"])
        return np.array([[*part.values()] for part in (values.of_the_living, values.of_the_dead, shocked)])

    for _, members, schedules, on in slices(rows, settings | {"scenarios": scenarios}):
        ahead = YearsAhead(on[""], np.arange(members.height))
        quick = figures(ahead, on)
        with monkeypatch.context() as patch:
            patch.setattr(Lives, "misfits", lambda _, own: own["in_force"] + own["dead"] > 0)
            np.testing.assert_allclose(quick, figures(ahead, on), rtol=1e-9, atol=1e-3, err_msg=schedules.plan.name)
