"""The roll-forward from files, against the oracle and against what must hold over a group's life."""

import tomllib
from dataclasses import replace

import ifrs17_oracle as oracle
import polars as pl
import pytest
from helpers import toml
from hypothesis import given, settings
from hypothesis import strategies as st

import cadangan
from pipeline.actuarial.measurement.general import General

SEEDS = st.integers(0, 10**6)


@pytest.fixture(scope="module")
def measure(tmp_path_factory):
    return lambda case: cadangan.ifrs17(oracle.write_case(case, tmp_path_factory.mktemp("case")))


def size_of(case, group_id):
    (group,) = (group for group in case.groups if group.id == group_id)
    return sum(payment.amount for payments in group.new.values() for payment in payments)


def by_period(found):
    rows = found.balances.rename({"as_at": "period_end"})
    for view in (found.movements, found.profit, found.finance):
        rows = rows.join(view, on=["group_id", "period_end"], how="left", maintain_order="left")
    return rows.with_columns(income=pl.col("profit") - pl.col("oci_expense"))


@pytest.mark.slow
@settings(max_examples=8)
@given(SEEDS)
def test_random_groups_agree_with_the_oracle_and_earn_their_net_cash(measure, seed):
    case = oracle.random_case(seed)
    rows, expected = by_period(measure(case)), oracle.figures_of(case)
    assert rows.height == len(expected)
    for row in rows.iter_rows(named=True):
        own, allowed = expected[row["group_id"], row["period_end"]], 1e-10 * size_of(case, row["group_id"])
        assert {name: row[name] for name in own} == pytest.approx(own, abs=allowed), row["group_id"]
    for group in case.groups:
        own, allowed = rows.filter(group_id=group.id), 1e-10 * size_of(case, group.id)
        cash = sum(-oracle.SIGNS.get(kind, 0) * x for month in group.actuals.values() for kind, x in month.items())
        assert own["income"].sum() == pytest.approx(-cash if group.covers else cash, abs=allowed)
        assert own["unamortised_acquisition"][-1] == pytest.approx(0, abs=allowed)
        assert group.model == "vfa" or own["oci_expense"].sum() == pytest.approx(0, abs=allowed)


@pytest.mark.slow
@settings(max_examples=3)
@given(SEEDS)
def test_later_curves_move_neither_the_margin_nor_the_service_result(measure, seed):
    case = oracle.random_case(seed)
    moved = replace(case, rates=dict.fromkeys(case.rates, (0.15, 0.01)) | {oracle.START: case.rates[oracle.START]})
    one, other = (by_period(measure(own)).filter(group_id="G0") for own in (case, moved))
    for name in ("csm", "loss_component", "service_result"):
        assert one[name].to_list() == pytest.approx(other[name].to_list(), abs=1e-10 * size_of(case, "G0"))
    assert one["liability"][0] != other["liability"][0] or one["liability"][0] == 0


@pytest.mark.parametrize("step", [1, 12])
def test_without_surprises_the_margin_follows_its_run_off(measure, step):
    cases = (oracle.random_case(seed, calm=True) for seed in range(100))
    case = replace(next(own for own in cases if own.groups[0].closing[oracle.START + 26]), step=step)  # A long one.
    found, first = measure(case), oracle.day(oracle.START + step)
    foretold = found.runoff.filter(pl.col("group_id").is_in(["G0", "G1", "RG0"]), period_end=first)
    assert foretold.filter(pl.col("csm") != 0).height
    for group_id, year, csm in foretold.select("group_id", "year", "csm").rows():
        later = found.balances.filter(
            group_id=group_id, as_at=oracle.day(min(oracle.START + step + 12 * year, case.end))
        )
        assert later["csm"].item() == pytest.approx(csm, abs=1e-10 * size_of(case, group_id))


def test_a_run_that_opens_on_exported_balances_continues_exactly(tmp_path):
    path = oracle.write_case(replace(oracle.random_case(2), step=6), tmp_path)
    whole, middle = cadangan.ifrs17(path), oracle.day(oracle.START + 6)
    whole.balances.write_csv(tmp_path / "opening.csv")
    path.write_text(
        toml({"ifrs17": tomllib.loads(path.read_text())["ifrs17"] | {"start": middle, "opening": "opening.csv"}})
    )
    later = cadangan.ifrs17(path)
    assert later.journal.height and later.journal.equals(whole.journal.filter(pl.col("period_end") > middle))
    assert later.movements.equals(whole.movements.filter(pl.col("period_end") > middle))


def test_an_amount_that_hides_in_the_finance_fails_the_run(measure, monkeypatch):
    """Changes that are measured at current rates leave every reconciliation adding up."""
    real = General.measure_future_service

    def at_current_rates(self):
        real(self)
        flows = (self.period.closing_flows, self.period.expected_flows.later_than(self.period.end))
        now, before = (self.group.current_value(own, self.period.end).net_outflow for own in flows)
        self.moves.change_pv = now - before

    monkeypatch.setattr(General, "measure_future_service", at_current_rates)
    with pytest.raises(
        cadangan.CheckError, match=r"should hold that finance is the unwinding and the effect of rates\."
    ):
        measure(oracle.random_case(1))
