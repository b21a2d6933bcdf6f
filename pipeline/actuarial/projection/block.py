"""All that the loop knows of a block of lanes in one month. A lane is one policy, or one path of a policy.

The policies of a block are of one plan, and have their anniversaries in the same month. Amounts are for one policy of a
row. A period is a month, except for `simulate` on a yearly basis, where each "month" here is a year.
"""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.arrays.vectors import SPAN
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.contracts.flows import FLOWS
from pipeline.actuarial.projection.addressing import record_in
from pipeline.actuarial.projection.compiling import VECTOR, compiled
from pipeline.actuarial.projection.layout import LANES, OF_POLICY, Places, PolicyRow, Row, Rows, names_of, record_type
from schemas.configuration.product import MOST_COVERS, MOST_TREATIES

MONTHS = 12 * SPAN
ByCover = Annotated[Floats, float, MOST_COVERS, LANES]
ByTreaty = Annotated[Floats, float, MOST_TREATIES, LANES]  # For each of the yrt treaties.
OfEachCover = Annotated[Integers, int, MOST_COVERS]

TIMINGS = ("start", "during", "end")
NUMBERS = ("in_force", "deaths", "lapses", "other_exits")
OTHER_LINES = (*NUMBERS, "present_value", "cover", "fund", "units", "ceded_units", "fund_growth")
FLOW_LINES = len(TIMINGS) * len(FLOWS)  # The ledger has a line for each timing and flow, and then the OTHER_LINES.
LINES = FLOW_LINES + len(OTHER_LINES)
KNOWN_RATES = 4096


class Policy(Rows):
    sum_assured: Row
    gross_premium: Row  # A year's. It is 0 on a net premium basis.
    policy_count: Row
    today: Row  # The month in progress,
    part_run: Row  # and the part of it that has run.
    term: Row
    periods: Row  # Until the last payment or the next renewal. For life, that is the table's end.
    premium_periods: Row
    lapse_periods: Row  # Only so many months, from the first, have lapses.
    premium_interval: Row  # The months between two instalments.
    instalment_share: Row  # 1 over the frequency.
    has_single_premium: Row
    has_died: Row
    issue_age: Row  # By the birthday that the contract's own tables use.
    first_life: Row  # Where each life's rates start in `Assumptions.death_rates`,
    second_life: Row
    first_life_ceded: Row  # and in each of `Assumptions.treaty_rates`.
    second_life_ceded: Row
    mortality_multiplier: Row
    flat_extra: Row
    grace_months: Row
    loan_rate: Row  # A month's. It is 0 where the principal is repaid in equal parts.
    coinsured_share: Row  # Of all such treaties together.
    yrt_share: ByTreaty
    schedule: Row  # Where its figures start in `Contract.cash_value` and `Contract.valuation_premium`.
    fund_value: Row
    top_up_premium: Row
    holiday_months: Row
    guaranteed_fund: Row
    maturity_guarantee: Row
    time_value_share: Row  # On the central path: what the guarantees are expected to add to each 1 of benefits,
    ceded_time_value_share: Row  # and to the reinsurers' net outgo.
    vested_bonus: Row
    claimed: Row  # Bit n says whether cover n had been claimed by today.
    escalation_rate: Row
    escalated_to: Row  # The month in which the annuity's level is the sum assured.
    last_certain_payment: Row
    spouse_share: Row
    curve_start: Row  # Where today stands on a curve that starts today.
    is_under_paa: Row  # Whether its coverage units are premiums,
    monthly_premium: Row  # and the premium for its period of cover, over the months of that period.
    stays_until: Row  # The month, and the part of it, until which `staying` follows it.
    stays_for_part: Row
    cover_amount: ByCover


class Product(NamedTuple):
    """What the policies of a block have in common. Benefits are per unit of sum assured."""

    lives: int
    is_loan: bool
    has_scheduled_payments: bool  # Staged or guaranteed ones.
    counts_from_maturity: bool  # Whether those go by the months left.
    is_annuity: bool
    first_annuity: int
    annuity_interval: int  # The months between two payments.
    is_escalated_to_today: bool  # Whether the sum assured is the annuity's level today, and not its first.
    guarantee_starts: int  # A death before this month has no guaranteed annuity payments.
    has_spouse: bool
    pays_the_dead: bool
    maturity: float
    maturity_is_claim: bool  # As a pure endowment's is, since a death forfeits it.
    returns_premiums: bool
    returned_at_maturity: float  # A share of the premiums paid.
    refund: float
    covers: int
    waiver: int  # Its place among the covers, or -1.
    has_ending_cover: bool
    has_advances: bool
    is_participating: bool
    has_fund: bool
    adds_fund_to_benefit: bool  # Otherwise a claim is paid the greater of the two.
    has_monthly_floor: bool
    has_guaranteed_fund: bool
    is_lifted_yearly: bool  # Otherwise only at its maturity.
    has_dynamic_lapse: bool
    lapse_slope: float
    least_lapse_factor: float
    most_lapse_factor: float
    has_rated_charges: bool
    has_withdrawals: bool
    no_lapse_months: int
    exit_growth: float
    is_coinsured: bool
    yrt_treaties: int
    has_several_treaties: bool
    has_extra_deaths: bool
    renews_extra_deaths: bool  # Otherwise they are for the first twelve months only.
    is_takaful: bool
    is_seen_by_tabarru: bool  # Whether the record follows that fund's net outgo, in place of the company's.


class Timing(NamedTuple):
    """How a basis spreads a year over its months."""

    periods_a_year: int
    has_constant_force: bool
    has_year_ends: bool  # Whether a year's charges fall in its first month, and its exits in its last.
    claims_at_end: bool  # Of their month, so that on a path they take the next deflator.
    lapses_at_end: bool


class Wanted(NamedTuple):
    """What to record besides the present values of the flows."""

    flows: bool = False  # Each flow and the numbers of policies, by month.
    highest_outgo: bool = False  # For the zeroised reserve.
    years: bool = False  # Each year's end. The present values then start afresh each year.
    from_today: bool = False  # Whether those years end on the anniversaries of a valuation date, not of the policy,
    months_passed: int = 0  # and how far back the last of them lies.
    accounts: bool = False  # The coverage units, the investment component, and the parts of what is ceded.
    premiums_pv: bool = False  # At a profit test's own discount.
    staying: bool = False  # What becomes of a policy that meets no decrement.
    net_premium: bool = False
    time_value: bool = False  # Whether each benefit bears its `time_value_share`.


class Settings(Rows):
    """Those of the policy year. Rates are yearly, but those of lapses, withdrawals and returns are a month's."""

    mortality_multiplier: Row
    improvement: Row
    mortality_multiplier_2: Row
    improvement_2: Row
    first_year_deaths: Row
    death: Row
    returned_on_death: Row
    lapse: Row
    per_policy: Row
    premium_share: Row
    commission: Row
    initial: Row
    initial_share: Row
    reversionary: Row
    on_bonus: Row
    terminal: Row
    dividend: Row
    bonus_surrender: Row
    premium_holiday: Row
    withdrawal: Row
    fund_return: Row
    allocation: Row
    top_up_allocation: Row
    admin_fee: Row
    admin_share: Row
    management_charge: Row
    cost_of_insurance: Row
    surrender_charge: Row
    multiple: Row
    guaranteed_return: Row
    ujrah: Row
    of_cover: Annotated[Floats, float, MOST_COVERS, 4, LANES]  # Each cover's benefit, charge, rate and multiplier.


class DeathRates:
    """Of the policy year, on one table."""

    first: Row
    second: Row
    first_alive: Row  # From issue to the year's start. Only a last survivor's rate needs these two.
    second_alive: Row
    of_policy: Row  # The rate at which the lives give rise to a claim.


class Covers:
    effect: OfEachCover
    waiting_months: OfEachCover
    until_age: OfEachCover
    follows_balance: OfEachCover
    level_sum: ByCover  # Of the policy year, before any loan's balance.
    sum: ByCover  # C
    incidence: ByCover  # i, which is 0 in a year in which the cover is not offered,
    months_incidence: ByCover  # and ⟨i⟩.
    charge: Row  # What the fund pays a year for them all.


class State(Rows):
    """What is carried from month to month, and so where a projection starts."""

    in_force: Row  # l
    dead: Row  # d. They died while in force, so guaranteed payments go on.
    dead_in_guarantee: Row  # Those among them whose annuity goes on for its guaranteed years.
    spouse_alive: Row  # The chance that the spouse lives, whether or not the first life does.
    fund: Row  # F
    guaranteed_fund: Row  # G
    bonus: Row  # B
    advanced: Row  # What covers have paid of the benefits early, on average over the policies in force,
    share_advanced: Row  # and the share of them that has had any of that.
    unclaimed: ByCover  # a


class Month:
    """What one step of a month leaves for another. A row that the product has no use for stays 0."""

    death_rate: PolicyRow  # q′
    spouse_death_rate: Row
    balance: PolicyRow  # Of a loan at the month's start, as a share of the loan. It is 1 without a loan.
    death_benefit: PolicyRow  # D, which is without any fund, bonus or returned premiums.
    staged: Row
    guaranteed: Row
    annuity_level: Row  # As a multiple of the sum assured.
    annuity: Row
    premium: PolicyRow  # A year's: the policy's own on a gross premium basis, and otherwise the valuation premium.
    share_due: PolicyRow  # p
    premium_expenses: Row
    is_exhausted: Row  # Whether the fund could not pay its charges.
    opening_fund: Row  # After the charges,
    gross_fund: Row  # after the month's return (F₁),
    leavers_fund: Row  # and for those who leave (X).
    cash_value: PolicyRow  # These two are at the month's end.
    refund: PolicyRow
    returned_premiums: PolicyRow
    bonuses: PolicyRow  # What they add to a claim.
    on_death: Row  # What one policy is paid if it leaves so.
    on_surrender: Row
    at_risk: Row  # What a yearly renewable term treaty would recover, if all were ceded.
    escaping: Row  # The share that meets neither death nor a claim that ends the policy,
    claim_rate: Row  # and Σ⟨i⟩ of such claims.
    deaths: Row
    claims: Row
    survivors: Row  # l′
    lapse_rate: Row  # w
    lapses: Row
    withdrawn: Row  # From the fund of each policy that stays.
    undivided: Row  # An amount that falls with the lapses, before it is divided between the month's ends.


class Discount:
    """Factors from today."""

    to: Annotated[Floats, float, 4, LANES]  # The month's start, its claims, its lapses and its end.
    lapses_at_start: PolicyRow  # This share of an amount at the start, and the rest at the end, is worth a lapse.
    opening_factor: Row  # The curve's own, at the month's two ends.
    closing_factor: Row
    to_today: Row
    today: Places  # On the curve.
    is_shared: bool  # Whether all lanes stand at the same place on it.
    on_curve: Annotated[Floats, float, 4]  # On paths: the factors of `to` without the deflators,
    undoing: Annotated[Floats, float, 4]  # 1 over each of them,
    deflator: Row  # and the deflator at the month's start, over the curve's factor.


class YearEnd(Rows):
    """Of one year. Values are today's, and count from its start."""

    net_outgo: Row  # The company's, or else the tabarru' fund's.
    highest_outgo: Row  # After any step 1.
    tabarru_outgo: Row
    ceded_outgo: Row
    coinsured_outgo: Row
    highest_ceded_outgo: Row
    outgo_before: Row  # These four stand just before that last step 1.
    in_force_before: Row
    fund_before: Row
    bonus_before: Row
    refund: Row  # These four are what the contract gives one policy at the anniversary.
    death_benefit: Row
    scheduled: Row
    annuity: Row
    flows: Annotated[Floats, float, len(FLOWS), LANES]


class Totals(Rows):
    """What each lane comes to."""

    highest_outgo: Row  # Of each standpoint, how far the value of its net outgo so far ever rose above 0.
    highest_ceded_outgo: Row
    premiums_pv: Row
    interest: Row  # These seven are of a policy that stays. The interest is on its payments, with the fund's return.
    growth: Row  # What 1 grows to.
    fund_value: Row
    guaranteed_fund: Row
    vested_bonus: Row
    level: Row  # The annuity's, against today's.
    on_surrender: Row  # In its last month.
    yrt_outgo: ByTreaty  # The value of recoveries less premiums, where the product has several treaties.
    flows: Annotated[Floats, float, len(FLOWS), LANES]  # The present value of each.


TOTALS = (*names_of(Totals)[:-1], *FLOWS)


class Ledger:
    """An entry has each lane's figure for one line in one month. It stays open until both standpoints have passed."""

    keeps: Annotated[Integers, int, LINES]  # Whether each line is wanted.
    months_closed: int
    entries: int  # How many have had room.
    spare: int  # The last one that was closed,
    next_spare: Annotated[Integers, int, MONTHS * LINES]  # and the one before each.
    entry_of: Annotated[Integers, int, MONTHS, LINES]  # Entry 0 is always empty.
    figures: Annotated[Floats, float, MONTHS * LINES, LANES]
    over_paths: Annotated[Floats, float, MONTHS, LINES]  # On paths, their sums take the entries' place until the end.


class Block:
    product: Product
    timing: Timing
    wanted: Wanted
    first: int  # The places of its policies among those that are projected.
    end: int
    is_on_paths: bool  # It then has one policy, and its lanes are one `lot` of the `paths`.
    paths: int
    lot: int
    lanes_used: int
    vectors: int  # How many they fill.
    first_maturity: int  # The months from today until the first term ends,
    months_left: int  # and until the last.
    months_paying: int  # Until the last premium term ends,
    months_lapsing: int  # and until the first lane has no more lapses.
    is_new: bool  # Whether the contracts start within the month after `today`, and have paid nothing yet.

    # Where the projection stands. All but `j` and `is_running` are the same for all lanes.
    is_closing: bool  # Otherwise this is the opening standpoint.
    stands_at: int  # The month, counted as the next, in which the standpoint starts within steps 4 to 7.
    since_today: int  # The months since the one in progress,
    ahead: int  # and r, which counts from the standpoint.
    month_of_year: int
    opening_weight: float  # α: the share of a yearly amount that falls at the month's start.
    closing_weight: float  # ω: the share of a year's risk that the month bears.
    years_noted: int
    j: PolicyRow  # The months since issue. It stops where the lane ends.
    is_running: PolicyRow
    policy_year: Annotated[Places, OF_POLICY]  # The completed years.

    policy: Annotated[Policy, OF_POLICY]
    state: State
    month: Month
    discount: Discount
    amount: Annotated[
        Floats, float, len(FLOWS), LANES
    ]  # Of each flow, for all the policies of a lane, until it is paid.
    figure: Row  # Likewise, for another line of the ledger.
    highest_outgo: Row  # Of this standpoint so far,
    highest_ceded_outgo: Row
    opening_outgo: Row  # and where it started.
    opening_ceded_outgo: Row
    outgo_to_note: float  # On paths: the value of all their net outgo since the last step 1.
    kept: Row  # By the insurer of a policy that stays: the interest so far, and the management charges.
    allocations_to_come: PolicyRow
    path_value: Row  # Today's fund, and the value of the net outgo so far.
    totals: Annotated[Totals, OF_POLICY]  # On paths they are sums over those, until the policy is closed.
    year_end: YearEnd
    mortality: Annotated[DeathRates, OF_POLICY]
    treaties: Annotated[Sequence[DeathRates], DeathRates, MOST_TREATIES, OF_POLICY]
    settings: Annotated[Settings, OF_POLICY]
    covers: Annotated[Covers, OF_POLICY]
    known_rates: Annotated[Floats, float, KNOWN_RATES, 2]  # Some yearly rates, each with its monthly one.
    balances: Annotated[Floats, float, MONTHS, LANES]  # By `since_today`.
    outgo_by_month: Annotated[Floats, float, 2, MONTHS + 1]  # Of each standpoint, over all paths, by `since_today`.
    ledger: Ledger


BLOCK = record_type(Block)
block_in, block_on_paths_in = record_in(BLOCK), record_in(BLOCK, on_paths=True)


@compiled
def lanes(block: Block) -> range:
    return range(block.vectors * VECTOR)


@compiled
def policies(block: Block) -> range:
    """The lanes, for a loop that writes only rows that are OF_POLICY. On paths the first stands for them all."""
    return range(1 if block.is_on_paths else block.vectors * VECTOR)
