"""A plain profit test of one policy, on the chain of states in `feature_oracle`. It shares no code with the engine.

It projects the reserve afresh at every anniversary, where the engine takes what it can from one pass.
"""

from collections import Counter

from feature_oracle import FLOWS, FeatureContract


def _outgo(flow, amount, factor):
    return (flow in FLOWS) * (-amount if flow == "premiums" else amount) * factor


def contract(policy, product, basis, today, is_new):
    if not is_new:
        return FeatureContract(policy, product, basis, today)
    rises = product.get("escalation", {})
    fresh = {
        k: x
        for k, x in policy.items()
        if k not in ("status", "fund_value", "vested_bonus", "claimed", "holiday_months")
    }
    if rises.get("amount") == "current":
        in_force = FeatureContract(policy, product, basis, today)
        years = max(in_force.now - in_force.first_payment, 0) // 12
        fresh["sum_assured"] /= (1 + policy.get("escalation_rate", rises["rate"])) ** years
    new = FeatureContract(fresh, product, basis, policy["issue_date"])
    new.now = -1
    return new


def reserves_held(reserved, start, j, state):
    """For all who are in force or dead at the anniversary j, without their funds."""
    living, dead, spouse, guaranteed, fund, bonus = state
    alive, to_j = sum(living.values()), reserved.discount(j - start)
    of_the_dead = reserved.project(start, (j, ({}, dead, spouse, 0, 0, 0)))
    for_the_dead = sum(_outgo(*entry[2:]) for entry in of_the_dead) / to_j
    if not alive:
        return for_the_dead
    one_policy = {claims: number / alive for claims, number in living.items()}
    entries = reserved.project(start, (j, (one_policy, {}, spouse, guaranteed, fund, bonus)))
    due = reserved.annuity(j) + reserved.S * reserved.product.get("guaranteed", {}).get(j / 12, 0)
    floors = {
        "zero": 0,
        "surrender_value": max(0, reserved.refund(j) - due) + reserved.on_surrender(j, fund, bonus),
        "zeroised": fund + reserved.zeroised(entries, FLOWS) / to_j,
    }
    names = [*reserved.basis["floors"], *["zero"] * ("renewable" in reserved.product)]
    unfloored = fund + sum(_outgo(*entry[2:]) for entry in entries) / to_j
    return for_the_dead + alive * (max([unfloored, *(floors[name] for name in names)]) - fund)


def profit_test(policy, product, experience, reserves, today, discount, is_new):
    """The `npv` and the `premiums_pv` of one policy, and its signature by year."""
    expected, reserved = (contract(policy, product, basis, today, is_new) for basis in (experience, reserves))
    if is_new:
        costs, standpoints, booked = experience["expenses"], {0: 1}, 0
        at_issue = costs.get("initial", 0) + costs.get("initial_share", 0) * expected.G
    else:
        s, figures, at_issue = expected.part_run(expected.now, expected.now + 1), reserved.figures(), 0
        standpoints, booked = {expected.now: 1 - s, expected.now + 1: s}, figures["reserve"] - figures["unit_reserve"]
    years_run = max(expected.now, 0) // 12
    worth, earned, required, premiums = Counter({1: booked}), Counter(), Counter(), 0
    for start, weight in standpoints.items():
        entries = expected.project(start) if weight else []
        for r, step, flow, amount, factor in entries:
            j = start + r
            year = max(1, (j - (step == 1)) // 12 - years_run + 1)
            worth[year] -= weight * _outgo(flow, amount, factor)
            premiums += weight * (flow == "premiums") * amount * (1 + discount) ** (-r / 12)
        for year, j in enumerate(range(12 * years_run + 12, expected.N + 12, 12), 1) if weight else ():
            r = min(j, expected.N) - start
            earned[year] += weight * expected.discount(r)
            required[year] += weight * (1 + discount) ** (-r / 12)
            if j < expected.N:
                held = weight * reserves_held(reserved, start, j, expected.states[j]) * expected.discount(r)
                worth[year] -= held
                worth[year + 1] += held
    signature = {year: worth[year] / earned[year] for year in earned}
    npv = sum(signature[year] * required[year] for year in signature) - at_issue
    return npv, premiums, signature | {0: -at_issue}
