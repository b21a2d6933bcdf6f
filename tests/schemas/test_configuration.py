"""Settings that cannot work are refused before any valuing, by the key's name."""

from datetime import date

import pytest
from helpers import BASIS, POLICY, cli, config, value

from cadangan import InputError
from pipeline.valuation.run import Job
from schemas.configuration.config import parse_config

GROSS = {"method": "gross_premium"}


def product(**keys):
    return config(products={"END": {"kind": "endowment"} | keys})


@pytest.mark.parametrize(
    ("settings", "key", "words"),
    [
        (config(max_reject=1), "max_reject", 'Did you mean "max_rejects"'),
        (config({"intrest": 0.05}), "bases.b.intrest", 'Did you mean "interest"'),
        (config({"interest": 5.5}), "bases.b.interest", "Write 0.055"),
        (config({"interest": [0.05, 6]}), "bases.b.interest.1", "percentage"),
        (config({"interest": "5%"}), "bases.b.interest", "no quotes"),
        (config({"interest": True}), "bases.b.interest", "number"),
        (config({"interest": float("nan")}), "bases.b.interest", "finite"),
        (config({"interest": {"spot": {1: 0.05}}}), "bases.b.interest", "gross_premium"),
        (
            config({"interest": {"model": "vasicek", "speed": 0, "mean": 0.05, "volatility": 0, "start": 0.05}}),
            "bases.b.interest.speed",
            "must be above 0",
        ),
        (config({"method": "zillmer"}), "bases.b.zillmer_rate", "needs it"),
        (config({"zillmer_rate": 0.03}), "bases.b.zillmer_rate", "works only"),
        (config({"lapse": 0.03}), "bases.b.lapse", "works only"),
        (config(GROSS | {"expenses": {"premium_share": 40}}), "bases.b.expenses.premium_share.1", "percentage"),
        (config({"method": "ilinois"}), "bases.b.method", "'illinois'"),
        (
            config({"mortality": {"law": "gompertz", "B": 1e-5, "c": 1}}),
            "bases.b.mortality.c",
            "must be above 1, not 1",
        ),
        (config({"mortality": {"law": "gompertz", "A": 0.1, "B": 1e-5, "c": 1.1}}), "bases.b.mortality.A", "makeham"),
        (config({"mortality": {"male": "tmi-2019"}}), "bases.b.mortality.female", "needed"),
        (config({"mortality": "tmi-2018"}), "mortality", 'Did you mean "tmi-201'),
        (product(basis="c"), "products.END.basis", "no basis"),
        (product(first_payment=3), "products.END.first_payment", "annuity"),
        (product(guaranteed={0: 1}), "products.END.guaranteed.0", "must be 1 or more"),
        (
            product(surrender={"basis": "b"}) | {"bases": {"b": BASIS | GROSS}},
            "products.END.surrender.basis",
            "net premium",
        ),
        (product() | {"bases": {"a": BASIS, "b": BASIS}}, "products.END.basis", "Choose from: a, b"),
        (config(scenarios={"s": {"interest_shift": 1}}), "scenarios.s.interest_shift", "0.01 for one point"),
        (config(scenarios={"s": {"mortality_multiplyer": 1}}), "scenarios.s.mortality_multiplyer", "Did you mean"),
        (config(scenarios={"s": {"lapse": 0.1}}), "scenarios.s.lapse", "change nothing"),
        (config(scenarios={"s": {"method": "zillmer"}}), "scenarios.s.zillmer_rate", "needs it"),
        (config(columns={"policy": "No"}), "columns.policy", 'Did you mean "policy_id"'),
        (config(keep=["Reserve"]), "keep", "already have"),
        (config(valuation_date="31/12/2025"), "valuation_date", "2025-12-31"),
        (config(max_rejects=-1), "max_rejects", "must be at least 0, not -1"),
        (config(max_rejects=1.5), "max_rejects", "must be a whole number, not 1.5"),
        (product(death=2_000), "products.END.death.1", "must be at most 1,000, not 2000"),
        (config() | {"products": {}}, "products", "must not be empty"),
        (config() | {"products": 3}, "products", "must be a table of keys and values, not 3"),
        (config({"select_factors": [1] * 500}), "bases.b.select_factors", "must have at most"),
        (config({"select_factors": 1}), "bases.b.select_factors", "must be a list in square brackets"),
        (config({"floor_at_zero": "yes"}), "bases.b.floor_at_zero", "must be true or false, not 'yes'"),
        (product(currency=5), "products.END.currency", "must be text in quotes"),
        (config(input={"encoding": "zip"}), "input.encoding", "no text encoding"),
    ],
)
def test_refusal_names_the_key(settings, key, words):
    with pytest.raises(InputError) as refused:
        value([POLICY], settings)
    (finding,) = refused.value.findings
    assert finding.field == key and words in finding.reason


@pytest.mark.parametrize(
    ("rates", "words"),
    [
        ([1, 2, 4, 8, 16], "no mean reversion"),
        ([5, 1, 5, 1, 5], "no mean reversion"),
        ([5] * 5, "never changes"),
        ([5, 4], "at least 4"),
    ],
)
def test_a_history_that_supports_no_model_is_refused(project, rates, words):
    project.write(settings=config({"interest": {"model": "vasicek", "history": "rates.csv"}}))
    history = project.folder / "rates.csv"
    history.write_text("year,rate %\n" + "".join(f"{2010 + n},{rate}\n" for n, rate in enumerate(rates)))
    result, fit = project.run(), cli("fit", "vasicek", history)
    assert result.status == 1 and "bases.b.interest: " in result.err and words in result.err
    assert "Valuing" not in result.err
    assert fit.status == 1 and words in fit.err


@pytest.mark.parametrize(("today", "expected"), [("2026-01-01", "2025-12-31"), ("2024-03-31", "2024-02-29")])
def test_last_month_end(today, expected):
    job = Job.load(config(valuation_date="last_month_end"), today=date.fromisoformat(today))
    assert job.valuation_date.isoformat() == expected


def test_paths_start_from_the_configuration_and_flags_from_the_working_folder(project, tmp_path, monkeypatch):
    project.write(settings=config(portfolio="book-{date:%Y%m}.csv"), name="book-202511.csv")
    monkeypatch.chdir(tmp_path)
    assert "book-202512.csv" in project.run().err
    project.run("--date", "2025-11-30").ok()
    project.run("--portfolio", "book/book-202511.csv", "--warehouse", "elsewhere").ok()
    assert len(project.runs()) == 1 and (tmp_path / "elsewhere" / "valuation.duckdb").exists()


def test_bad_toml_and_a_missing_file(project):
    project.write().config.write_text("valuation_date = 2025-12-31\ninterest = 0,05\n")
    assert "valuation.toml, row 2" in project.run().err
    assert "cannot be read" in cli("run", project.folder / "none.toml").err


def test_a_child_leaves_behind_what_its_kind_or_step_cannot_have_and_what_it_empties():
    parent = {"kind": "annuity", "basis": "b", "first_payment": 5, "reinsurance": {"kind": "coinsurance"}}
    products = {"A": parent, "B": {"extends": "A", "kind": "term", "reinsurance": {}}}
    yearly = {"mortality": "tmi-2019", "interest": 0.05, "claims": "mid_year", "instalments": "woolhouse"}
    parsed = parse_config(
        config(products=products, bases={"b": yearly, "m": {"extends": "b", "step": "month"}}), "file"
    )
    assert parsed.products["B"].model_dump(exclude_defaults=True) == {"kind": "term", "basis": "b"}
    assert (parsed.bases["m"].claims, parsed.bases["m"].instalments) == ("mid_month", "udd")


@pytest.mark.parametrize(
    ("settings", "key", "words"),
    [
        (config({"step": "month", "method": "illinois"}), "bases.b.method", "illinois works only by the year"),
        (config({"step": "month", "claims": "mid_year"}), "bases.b.claims", "mid_month"),
        (config({"claims": "mid_month"}), "bases.b.claims", "mid_year"),
        (config({"fractional": "udd"}), "bases.b.fractional", 'step = "month"'),
        (config({"step": "month", "instalments": "woolhouse"}), "bases.b.instalments", "own date"),
        (config(scenarios={"s": {"lapse_scale": 2}}), "scenarios.s.lapse_scale", "would change nothing"),
        (config(scenarios={"s": {"mortality_scale": 110}}), "scenarios.s.mortality_scale", "Write 1.1"),
        (config(scenarios={"s": {"bases": ["c"]}}), "scenarios.s.bases", 'no basis "c"'),
        *(
            (config(products={"P": {"kind": "term"} | keys}), f"products.P.{key}", words)
            for keys, key, words in (
                ({"payment_frequency": 12}, "payment_frequency", "annuity"),
                ({"surrender": {"basis": "b", "refund": 0.5}}, "surrender.basis", "exactly one"),
                ({"surrender": {"refund": 0.5}, "kind": "whole_life"}, "surrender.refund", "needs a term"),
                ({"return_of_premium": {"maturity": 1}}, "return_of_premium", "gross_premium"),
                ({"return_of_premium": {"maturity": 50}}, "return_of_premium.maturity", "percentage"),
                ({"reinsurance": {"kind": "yrt"}}, "reinsurance.rates", "needs them"),
                ({"reinsurance": {"kind": "yrt", "rate_multiplier": 90}}, "reinsurance.rate_multiplier", "percentage"),
            )
        ),
    ],
)
def test_keys_that_do_not_suit_the_step_or_the_contract(settings, key, words):
    with pytest.raises(InputError) as refusal:
        parse_config(settings, "file")
    (finding,) = refusal.value.findings
    assert finding.field == key and words in finding.reason


@pytest.mark.parametrize(("section", "first"), [("bases", BASIS), ("products", {"kind": "term"})])
def test_a_chain_of_extends_has_a_limit(section, first):
    def chained(links):
        chain = {"n0": first} | {f"n{n + 1}": {"extends": f"n{n}"} for n in range(links)}
        return config(products={"END": {"kind": "term", "basis": "n0"}} if section == "bases" else None) | {
            section: chain
        }

    assert len(getattr(parse_config(chained(100), "file"), section)) == 101
    with pytest.raises(InputError, match=f"{section}.n101.extends: starts a chain of more than 100"):
        parse_config(chained(2_000), "file")
