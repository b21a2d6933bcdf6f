"""A synthetic book in which the features meet two lives, loans, guaranteed payments, refunds and treaties."""

import random
from datetime import timedelta

from helpers import TODAY

_ILLNESS = [f"{s},{x},{k * 1.06**x:.6f}\n" for s, k in (("M", 3e-4), ("F", 2e-4)) for x in range(0, 99, 3)]
TABLES = {
    "lapse": "channel,policy_year,value\nbank,1,0.2\nbank,3,0.05\n,1,0.12\n,6,0.03\n",
    "factors": "sex,age,value\nM,0,1.1\nM,50,0.95\nF,0,0.8\n",
    "scale": "sex,age,calendar_year,value\nM,0,2000,0.02\nM,0,2030,0.01\nM,70,2000,0.005\nF,0,2000,-0.004\n",
    "illness": "sex,age,value\n" + "".join(_ILLNESS),
    "returns": "channel,policy_year,month_ahead,value\nbank,1,1,-0.2\nbank,1,7,0.08\nbank,12,1,0.04\n,1,1,0.065\n",
    "upkeep": "sum_assured,value\n0,60000\n200000000,140000\n",
    "death": "age,value\n0,0.5\n45,1\n60,0.75\n",
}  # fmt: skip
COINSURANCE = {"kind": "coinsurance", "share": 0.4}
YRT = {"kind": "yrt", "share": 0.6, "rates": "tmi-2011"}
COVERS = {
    "illness": {"effect": "ends", "waiting_months": 3, "until_age": 65},
    "second": {"effect": "once", "benefit": {1: 0.25, 3: 0.5}},
    "accident": {"effect": "death", "amount": 50_000_000, "until_age": 70},
    "waiver": {"effect": "waives", "until_age": 60},
    "hospital": {"effect": "repeats", "amount": "daily"},
}
ADVANCES = {
    "illness": {"effect": "advances", "benefit": 0.4, "waiting_months": 3},
    "second": COVERS["second"] | {"effect": "advances"},
}
RATED = {"rated_charges": True}
MAY_BE_TAKAFUL = ("joint", "loan", "linked", "universal", "early linked", "group")
ANNUITY = {"kind": "annuity", "guarantee_years": 10, "spouse_share": 0.5}


def look_up(folder, name):
    (path := folder / f"{name}.csv").write_text(TABLES[name])
    return {"file": str(path), "by": TABLES[name].partition(",value")[0].split(",")}


def products(folder):
    fund = {
        "allocation": {1: 0.5, 3: 1.02},
        "top_up_allocation": 0.97,
        "admin_fee": 300_000,
        "admin_share": {1: 0.02, 6: 0},
        "management_charge": 0.015,
        "cost_of_insurance": look_up(folder, "illness"),
        "surrender_charge": {1: 0.6, 4: 0.1, 9: 0},
    }
    charged = {name: cover | {"charge": 1.2 if name == "hospital" else 0.002} for name, cover in COVERS.items()}
    par = {"participating": True, "bonus_surrender": {3: 0.5}}
    without_accident = {name: cover for name, cover in COVERS.items() if name != "accident"}
    return {
        "covers": {"kind": "endowment", "covers": COVERS, "reinsurance": COINSURANCE, "guaranteed": {8: 0.2}},
        "joint": {"kind": "term", "lives": "joint", "covers": COVERS, "return_of_premium": {"death": 0.5}},
        "survivor": {"kind": "endowment", "lives": "last_survivor", "covers": without_accident, **par},
        "early": {"kind": "endowment", "covers": ADVANCES | {"waiver": COVERS["waiver"]}, "reinsurance": YRT},
        "early linked": {"kind": "unit_linked", "fund": fund | {"death_rule": "sum"}, "covers": ADVANCES},
        "loan": {
            "kind": "term",
            "loan": {"repayment": "equal_principal"},
            "covers": {name: COVERS[name] for name in ("illness", "accident")},
            "surrender": {"refund": 0.5},
            "reinsurance": YRT,
        },
        "linked": {"kind": "unit_linked", "fund": fund | {"death_rule": "sum", "no_lapse_years": 9}, "covers": charged},
        "universal": {"kind": "unit_linked", "fund": fund | {"multiple": 1.05, "exit_growth": 0.5}, "reinsurance": YRT},
        "two linked": {"kind": "unit_linked", "lives": "joint", "fund": fund | RATED, "lapses": "never"},
        "par": {"kind": "whole_life", **par, "reinsurance": COINSURANCE, "death": look_up(folder, "death")},
        "par plan": {"kind": "endowment", **par, "guaranteed": {9: 0.3}, "reinsurance": YRT, "lapses": "while_paying"},
        "group": {
            "kind": "term",
            "renewable": {"years": 2, "acquisition": 0.2},
            "covers": {"hospital": COVERS["hospital"]},
            "reinsurance": COINSURANCE,
            "lapses": "while_paying",
        },
        "pension": ANNUITY | {"payment_frequency": 12, "escalation": {"rate": 0.03, "amount": "current"}},
        "deferred": ANNUITY | {"first_payment": 5, "escalation": {"rate": 0.05, "amount": "original"}},
        "two pensions": {"kind": "annuity", "lives": "last_survivor", "guarantee_years": 15, "payment_frequency": 4},
    }


def guaranteed_products(folder):
    own = products(folder)
    linked, universal = own["linked"], own["universal"]
    lifts = {"guaranteed_return": {1: 0.055, 9: 0.02}}
    return {
        "ratchet": linked | {"fund": linked["fund"] | lifts | {"guarantee_period": "year"}},
        "term floor": universal | {"fund": universal["fund"] | lifts | {"guarantee_period": "term"}},
        "money back": universal | {"fund": universal["fund"] | {"maturity_guarantee": 0.7, "no_lapse_years": 30}},
        "two floors": own["two linked"]
        | {
            "lapses": "always",
            "fund": own["two linked"]["fund"] | lifts | {"guarantee_period": "month", "maturity_guarantee": 0},
        },
    }


def takaful_products(folder):
    own, takaful = products(folder), {"takaful": {"ujrah": {1: 0.6, 2: 0.3}}}
    chosen = {name: own[name] for name in MAY_BE_TAKAFUL}
    chosen["shared loan"] = own["loan"] | {"reinsurance": COINSURANCE}
    return {f"sharia {name}": product | takaful for name, product in chosen.items()}


def basis(folder, **changes):
    illness = {"rate": look_up(folder, "illness")}
    return {
        "step": "month",
        "method": "gross_premium",
        "mortality": "tmi-2019",
        "mortality_multiplier": look_up(folder, "factors"),
        "improvement": {"base_year": 2019, "rate": look_up(folder, "scale")},
        "interest": {"spot": {1: 0.05, 10: 0.065, 30: 0.07}},
        "claims": "mid_month",
        "lapse": look_up(folder, "lapse"),
        "expenses": {
            "per_policy": look_up(folder, "upkeep"),
            "premium_share": 0.02,
            "commission": {1: 0.3, 2: 0.04},
            "inflation": 0.03,
        },
        "incidence": {
            "illness": illness,
            "second": illness | {"multiplier": 0.5},
            "accident": {"rate": 0.0006},
            "waiver": illness | {"multiplier": {1: 3}},
            "hospital": {"rate": 0.4, "inflation": 0.08},
        },
        "fund_return": look_up(folder, "returns"),
        "premium_holiday": {5: 0.25},
        "withdrawal": {3: 0.1, 9: 0.04},
        "bonus": {"reversionary": 0.015, "on_bonus": {4: 0.03}, "terminal": {8: 0.2}, "dividend": {2: 0.003}},
        "floors": ["zeroised"],
        "dynamic_lapse": {"slope": 1.5, "least": 0.2, "most": 2},
    } | changes


def row(name, product, draw, policy_id):
    """`draw` is a `random.Random`."""
    is_annuity, is_for_life = product["kind"] == "annuity", product["kind"] == "whole_life"
    amount = draw.randrange(50, 400) * 1_000_000
    term = None if is_annuity or is_for_life else draw.choice([120, 180, 240])
    policy = {
        "policy_id": policy_id,
        "product": name,
        "sex": draw.choice("MF"),
        "issue_age": draw.randrange(55, 70) if term is None else draw.randrange(25, 60),
        "issue_date": TODAY - timedelta(draw.choice([0, 365, draw.randrange(2_800), draw.randrange(2_800)])),
        "term_months": term,
        "premium_term_months": term if "renewable" in product else draw.choice([60, 120]),
        "premium_frequency": draw.choice([1, 4, 12]),
        "sum_assured": amount,
        "gross_premium": amount * draw.choice([0.01, 0.06]),
        "mortality_multiplier": draw.choice([1, 1, 1.75]),
        "policy_count": draw.choice([1, 1, 7]),
        "status": draw.choice(["in_force"] * 4 + ["paid_up"] * ("return_of_premium" not in product)),
        "channel": draw.choice(["Bank", "agency", None]),
        "daily": draw.choice([None, 500_000]),
        "sex_2": draw.choice("MF"),
        "issue_age_2": draw.randrange(40, 66),
    }
    if "loan" in product or (is_annuity and "first_payment" not in product):
        policy |= {"premium_term_months": 12, "premium_frequency": 1, "status": "in_force"}
    if is_annuity:
        policy |= {"premium_term_months": min(policy["premium_term_months"], 60)}
        policy |= {"guarantee_years": draw.choice([None, 8, 20])}
    if "spouse_share" in product:
        policy |= {"spouse_share": draw.choice([None, 0, 1]), "escalation_rate": draw.choice([None, 0, 0.06])}
    if (policy.get("spouse_share", 0) != 0 or "guaranteed" in product) and draw.random() < 0.3:
        policy["status"] = "died"
    if "fund" in product:
        policy["fund_value"] = amount * draw.choice([0, 0.02, 0.3, 1.4])
        policy |= {"top_up_premium": draw.choice([None, 2e6]), "holiday_months": draw.choice([None, 14])}
        if product["fund"].get("guarantee_period") in ("year", "term"):
            policy["guaranteed_fund"] = policy["fund_value"] * draw.choice([0.8, 1.3])
        if "maturity_guarantee" in product["fund"]:
            policy["guaranteed_amount"] = draw.choice([None, 1.5 * amount])
    if product.get("participating"):
        policy["vested_bonus"] = amount * draw.choice([0, 0.12])
    if "waiver" in product.get("covers", {}):
        policy["claimed"] = draw.choice([None, None, "waiver", "second+waiver"])
    return {key: value for key, value in policy.items() if value is not None}


def book(folder, seed=1, each=3, products=products, **basis_changes):
    """A configuration and its rows."""
    draw, plans = random.Random(seed), products(folder)
    rows = [row(name, product, draw, f"{name} {number}") for name, product in plans.items() for number in range(each)]
    settings = {"valuation_date": TODAY, "keep": ["channel", "daily"], "products": plans}
    return settings | {"bases": {"best": basis(folder, **basis_changes)}}, rows
