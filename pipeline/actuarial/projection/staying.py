"""What becomes of a policy that stays in force until a later date, with no claim. The movement starts from this."""

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection import annuities, covers, dues, funds
from pipeline.actuarial.projection.compiling import compiled, entry_point
from pipeline.actuarial.projection.contract import Book, Contract, Lives, contract_in, place_on_curve
from pipeline.actuarial.projection.leaving import on_leaving
from pipeline.actuarial.projection.ledger import (
    COMMISSIONS,
    COVER_BENEFITS,
    DIVIDENDS,
    EXPENSES,
    INVESTMENT_COMPONENT,
    PREMIUMS,
    START,
    SURVIVAL_BENEFITS,
    Ledger,
    When,
    net_outgo,
)
from pipeline.actuarial.projection.rates import write_rates
from pipeline.actuarial.projection.terms import TO_START

# `interest` is that on the payments, with the fund's return. `growth` is what 1 grows to, and `level` the annuity's.
OUTCOMES = (
    *("fund_value", "vested_bonus", "premiums", "benefits", "expenses", "interest", "growth", "level"),
    *("investment_component", "on_surrender"),  # Of its `benefits`, and what a surrender in its last month pays.
)


@compiled
def discount_at(contract: Contract, months_from_issue: float) -> float:
    """Within a month the rate is constant."""
    policy, discount = contract.policy, contract.terms.discount[TO_START]
    time = months_from_issue - (policy.today + policy.part_run if contract.terms.curve_starts_today else 0.0)
    month = max(int(time), 0)
    return float(discount[month] * (discount[month + 1] / discount[month]) ** (time - month))


@compiled
def stay(contract: Contract, ledger: Ledger, later_month: int, later_part: float, outcomes: Floats) -> None:
    """Steps 1 to 4 of each month. The ledger does not discount here, so its values are plain amounts."""
    policy, terms, now = contract.policy, contract.terms, When(0, START, 1.0)
    lives = Lives(0.0, 1.0, 1.0, 1.0) if policy.has_died else Lives(1.0, 0.0, 0.0, 1.0)
    fund, bonus, interest, growth = policy.fund_value, policy.vested_bonus, 0.0, 1.0
    kept = 0.0  # Outside the fund: the interest so far, and the management charges.
    covers.start_unclaimed(contract)
    month = first_month = max(policy.today, 0)  # A new policy stands at the end of the month before its first.
    curve_start = place_on_curve(contract, policy.today)
    for month in range(first_month, min(later_month, policy.periods) + 1):
        if month > policy.today:
            bonus = dues.pay_benefits_due(contract, ledger, now, month, lives, bonus)
            if month == policy.periods:
                dues.pay_maturities(contract, ledger, now, lives.in_force, fund, bonus)
                break
            share, months_of_inflation = dues.share_due(contract, month), month - policy.today - 1
            dues.pay_premiums_and_expenses(contract, ledger, now, month, lives.in_force, share, months_of_inflation)
            if contract.features.has_fund:
                fund, _ = funds.allocate_and_charge(contract, ledger, now, month, lives.in_force, share, fund)

        first, last = policy.part_run if month == policy.today else 0.0, later_part if month == later_month else 1.0
        rate = discount_at(contract, month + first) / discount_at(contract, month + last) - 1
        earned = rate * (kept - net_outgo(ledger))
        interest, kept, growth = interest + earned, kept + earned, growth * (1 + rate)
        if contract.features.has_fund:
            grown = funds.growth(contract, month, month - policy.today, curve_start + month - policy.today, fund)
            interest += (last - first) * (grown.gross - fund)
            kept += (last - first) * (grown.gross - grown.closing)
            fund += (last - first) * (grown.closing - fund)

    paid = ledger.values
    benefits, expenses = (
        paid[SURVIVAL_BENEFITS] + paid[DIVIDENDS] + paid[COVER_BENEFITS],
        paid[EXPENSES] + paid[COMMISSIONS],
    )
    level = annuities.level(contract, month) if terms.is_escalated_to_today else 1.0
    surrender_value = on_leaving(contract, month, fund, bonus).surrender_value if month < policy.periods else 0.0
    for place, outcome in enumerate((fund, bonus, paid[PREMIUMS], benefits, expenses, interest, growth, level)):
        outcomes[place] = outcome
    outcomes[-2], outcomes[-1] = paid[INVESTMENT_COMPONENT], surrender_value
    paid[:] = 0.0


@entry_point
def stay_each(book: Book, ledger: Ledger, later_months: Floats, later_parts: Floats, outcomes: Floats) -> None:
    for number in range(len(book.policies)):
        contract = contract_in(book, number, book.features)
        write_rates(contract, max(contract.policy.today, 0))
        stay(contract, ledger, int(later_months[number]), later_parts[number], outcomes[number])
