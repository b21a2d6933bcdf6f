"""A unit-linked or universal life policy's fund. `fund` is that of one policy."""

from typing import NamedTuple

from pipeline.actuarial.projection import payments
from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.contract import (
    COVER_CHARGES,
    Contract,
    closing_weight,
    opening_weight,
    setting,
    year_of,
)
from pipeline.actuarial.projection.ledger import TO_FUND, Ledger, When, pay
from pipeline.actuarial.projection.settings import (
    ADMIN_FEE,
    ADMIN_SHARE,
    ALLOCATION,
    COST_OF_INSURANCE,
    FUND_RETURN,
    GUARANTEED_RETURN,
    MANAGEMENT_CHARGE,
    MULTIPLE,
    PREMIUM_HOLIDAY,
    SURRENDER_CHARGE,
    TOP_UP_ALLOCATION,
)
from pipeline.actuarial.projection.terms import TO_START


class Growth(NamedTuple):
    """One policy's fund after a month."""

    gross: float  # F₁, before the management charge and any guarantee.
    closing: float  # F₂
    for_leavers: float  # X


@compiled
def share_paying(contract: Contract, month: int) -> float:
    """The share of the policies that pay a premium which is due."""
    policy = contract.policy
    return 0.0 if month <= policy.today + policy.holiday_months else 1 - setting(contract, PREMIUM_HOLIDAY, month)


@compiled
def with_fund(contract: Contract, month: int, insured: float, fund: float) -> float:
    """K(x, F): what a claim is paid, of a sum insured and the fund together."""
    if not contract.features.has_fund:
        return insured
    from_fund = setting(contract, MULTIPLE, month) * fund
    return insured + from_fund if contract.terms.adds_fund_to_benefit else max(insured, from_fund)


@compiled
def on_surrender(contract: Contract, month: int, fund: float) -> float:
    return fund * (1 - setting(contract, SURRENDER_CHARGE, month)) if contract.features.has_fund else 0.0


@compiled
def allocate_and_charge(
    contract: Contract, ledger: Ledger, when: When, month: int, in_force: float, share_due: float, fund: float
) -> tuple[float, bool]:
    """Step 3. It gives the fund that is left, and whether the policy is exhausted."""
    policy = contract.policy
    of_premium = policy.gross_premium * setting(contract, ALLOCATION, month)
    of_top_ups = policy.top_up_premium * setting(contract, TOP_UP_ALLOCATION, month)
    allocated = share_due * (of_premium + of_top_ups)
    fund += allocated

    at_risk = max(0.0, with_fund(contract, month, payments.death_benefit(contract, month), fund) - fund)
    for_admin = setting(contract, ADMIN_FEE, month) + setting(contract, ADMIN_SHARE, month) * fund
    for_death = setting(contract, COST_OF_INSURANCE, month) * at_risk
    for_covers = contract.rates.by_year[COVER_CHARGES, year_of(contract, month)]
    charge = opening_weight(contract, month) * (for_admin + for_death + for_covers)
    taken = min(charge, fund)
    pay(ledger, when, TO_FUND, in_force * (allocated - taken))
    return fund - taken, charge > fund and month >= contract.terms.no_lapse_months


@compiled
def growth(contract: Contract, month: int, ahead: int, on_curve: int, fund: float) -> Growth:
    """Step 4. `on_curve` is the month's place in `Terms.discount`."""
    settings, discount = contract.settings, contract.terms.discount
    if contract.terms.fund_earns_interest:
        gross = fund * discount[TO_START, on_curve] / discount[TO_START, on_curve + 1]
    else:
        place = year_of(contract, month) * settings.return_bands + settings.return_band[ahead]
        gross = fund * (1 + settings.values[contract.starts[FUND_RETURN] + place])
    closing = gross * (1 - closing_weight(contract, month) * setting(contract, MANAGEMENT_CHARGE, month))
    if contract.terms.has_guaranteed_return:
        closing = max(closing, fund * (1 + setting(contract, GUARANTEED_RETURN, month)))
    return Growth(gross, closing, fund + contract.terms.exit_growth * (closing - fund))
