"""Pays each flow: adds its value today to the lane's totals, and enters it in the ledger of the months ahead.

A step first leaves the amounts in `Block.amount`. A lane that has ended pays nothing, whatever stands there.
Month 0 of the ledger is month 1 of the views.
"""

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.contracts import flows
from pipeline.actuarial.projection.block import FLOW_LINES, LINES, Block, lanes
from pipeline.actuarial.projection.compiling import compiled, lane_by_lane, step, step_with_sum
from schemas.configuration.product import MOST_TREATIES

FLOW_COUNT, _PLACE = len(flows.FLOWS), {name: place for place, name in enumerate(flows.FLOWS)}
PREMIUMS, COMMISSIONS, TO_FUND = _PLACE["premiums"], _PLACE["commissions"], _PLACE["to_fund"]
DEATH_BENEFITS, SURVIVAL_BENEFITS = _PLACE["death_benefits"], _PLACE["survival_benefits"]
SURRENDERS, COVER_BENEFITS, DIVIDENDS = _PLACE["surrenders"], _PLACE["cover_benefits"], _PLACE["dividends"]
EXPENSES, INITIAL_EXPENSES = _PLACE["expenses"], _PLACE["initial_expenses"]
SAVINGS, INSTALMENTS = _PLACE["investment_component"], _PLACE["instalments"]
CEDED_PREMIUMS, CEDED_BENEFITS = _PLACE["ceded_premiums"], _PLACE["ceded_benefits"]
CEDED_CLAIMS, CEDED_SAVINGS = _PLACE["ceded_claims"], _PLACE["ceded_savings"]
UJRAH, TABARRU, TABARRU_BENEFITS = _PLACE["ujrah"], _PLACE["tabarru"], _PLACE["tabarru_benefits"]
_OUTGO, _INCOME = (np.array([_PLACE[name] for name in names]) for names in (flows.OUTGO, flows.INCOME))
_SIGN = np.array([float(name in flows.OUTGO) - (name in flows.INCOME) for name in flows.FLOWS])  # In net outgo.

IN_FORCE, DEATHS, LAPSES, OTHER_EXITS, PRESENT_VALUE = range(FLOW_LINES, FLOW_LINES + 5)
COVER, FUND, UNITS, CEDED_UNITS, FUND_GROWTH = range(FLOW_LINES + 5, LINES)
START, DURING, END = range(3)
# When a flow is paid. The first four are the rows of `Discount.to`. What is DUE is paid in steps 1 to 3.
AT_START, WITH_CLAIMS, WITH_LAPSES, AT_END, DUE = range(5)


@compiled
def net_outgo(block: Block, i: int) -> float:
    """The value of all that a lane has paid so far, less the premiums."""
    outgo = income = 0.0
    for place in range(len(_OUTGO)):
        outgo += block.totals.flows[_OUTGO[place], i]
    for place in range(len(_INCOME)):
        income += block.totals.flows[_INCOME[place], i]
    return outgo - income


@compiled
def tabarru_outgo(block: Block, i: int) -> float:
    return float(block.totals.flows[TABARRU_BENEFITS, i] - block.totals.flows[TABARRU, i])


@compiled
def own_outgo(block: Block, i: int) -> float:
    """The part of the net outgo that is the company's, or else the tabarru' fund's."""
    tabarru = tabarru_outgo(block, i)
    company = net_outgo(block, i) - tabarru
    return tabarru if block.product.is_seen_by_tabarru else company


@compiled
def coinsured_outgo(block: Block, i: int) -> float:
    """The net outgo of the reinsurers under coinsurance."""
    outgo = float(block.totals.flows[CEDED_BENEFITS, i] - block.totals.flows[CEDED_PREMIUMS, i])
    for treaty in range(MOST_TREATIES):
        outgo -= block.totals.yrt_outgo[treaty, i]
    return outgo


@step
def fill(block: Block, row: Floats, figure: float) -> None:
    for i in lanes(block):
        row[i] = figure


@step
def copy(block: Block, row: Floats, source: Floats) -> None:
    for i in lanes(block):
        row[i] = source[i]


@step
def multiply(block: Block, row: Floats, first: Floats, second: Floats) -> None:
    for i in lanes(block):
        row[i] = first[i] * second[i]


@step
def _add_value(block: Block, flow: int, when: int) -> None:
    values, amounts, discount = block.totals.flows[flow], block.amount[flow], block.discount.to[when]
    for i in lanes(block):
        value = amounts[i] * discount[i]
        values[i] += value if block.is_running[i] else 0.0


@step
def _add_value_and_enter(block: Block, flow: int, when: int, entry: Floats, net_values: Floats) -> None:
    values, amounts, discount, sign = block.totals.flows[flow], block.amount[flow], block.discount.to[when], _SIGN[flow]
    for i in lanes(block):
        amount, value = amounts[i], amounts[i] * discount[i]
        entry[i] += amount if block.is_running[i] else 0.0
        value = value if block.is_running[i] else 0.0
        values[i] += value
        net_values[i] += sign * value


@step_with_sum
def weighted_sum(block: Block, figures: Floats, weights: Floats) -> float:
    """Over the paths of a lot."""
    total = 0.0
    for i in range(block.lanes_used):
        total += figures[i] * weights[i]
    return total


@step_with_sum
def _add_to_path_values(block: Block, flow: int, when: int) -> float:
    amounts, discount, sign, total = block.amount[flow], block.discount.to[when], _SIGN[flow], 0.0
    for i in range(block.lanes_used):
        value = amounts[i] * discount[i]
        block.path_value[i] += sign * value
        total += value
    return total


@step_with_sum
def _sum_over_paths(block: Block, figures: Floats) -> float:
    total = 0.0
    for i in range(block.lanes_used):
        total += figures[i]
    return total


@step
def _add_to_entry(block: Block, entry: Floats, figures: Floats) -> None:
    for i in lanes(block):
        figure = figures[i]
        entry[i] += figure if block.is_running[i] else 0.0


@step
def _has_any(block: Block, figures: Floats) -> bool:
    found = 0
    for i in lanes(block):
        found |= figures[i] != 0
    return found > 0


@compiled
def entry_for(block: Block, line: int, month: int) -> Floats:
    """A new one holds zeros, as every entry does when it is closed."""
    ledger = block.ledger
    if not ledger.entry_of[month, line]:
        if not ledger.spare:
            ledger.entries += 1
            ledger.spare, ledger.next_spare[ledger.entries] = ledger.entries, 0
        ledger.entry_of[month, line], ledger.spare = ledger.spare, ledger.next_spare[ledger.spare]
    return ledger.figures[ledger.entry_of[month, line]]  # type: ignore[no-any-return]


@compiled
def close_entry(block: Block, month: int, line: int) -> None:
    """Its room is the next to be used, while it is still in the processor's cache."""
    ledger = block.ledger
    entry = ledger.entry_of[month, line]
    ledger.next_spare[entry], ledger.spare, ledger.entry_of[month, line] = ledger.spare, entry, 0


@lane_by_lane
def note(block: Block, line: int, figures: Floats) -> None:
    """Enters a figure of this month that is no flow. On paths, an amount in force is deflated."""
    if block.is_on_paths:
        is_money, deflator = PRESENT_VALUE < line < FUND_GROWTH, block.discount.deflator
        total = weighted_sum(block, figures, deflator) if is_money else _sum_over_paths(block, figures)
        block.ledger.over_paths[block.ahead, line] += total
    elif figures[0] != 0 or _has_any(block, figures):
        _add_to_entry(block, entry_for(block, line, block.ahead), figures)


@compiled
def _place_of(block: Block, flow: int, when: int) -> tuple[int, int]:
    """Its month and its line in the ledger."""
    if block.since_today == 0 and block.is_closing:  # The rest of the month in progress passes at once.
        month, timing = block.since_today, START
    elif when == DUE:
        month, timing = block.since_today - 1, START if block.is_closing else END
    else:
        month, timing = block.ahead, START if when == AT_START else END if when == AT_END else DURING
    return month, timing * FLOW_COUNT + flow


@lane_by_lane
def _pay_and_enter(block: Block, flow: int, when: int) -> None:
    (month, line), amounts = _place_of(block, flow, when), block.amount[flow]
    if amounts[0] == 0 and not _has_any(block, amounts):
        return
    if _SIGN[flow] and block.ledger.keeps[PRESENT_VALUE]:
        entry, net_values = entry_for(block, line, month), entry_for(block, PRESENT_VALUE, month)
        _add_value_and_enter(block, flow, when % DUE, entry, net_values)
        return
    _add_value(block, flow, when % DUE)
    if block.ledger.keeps[line]:
        _add_to_entry(block, entry_for(block, line, month), amounts)


@compiled
def _pay_on_paths(block: Block, flow: int, when: int) -> None:
    if block.wanted.flows and _SIGN[flow]:
        value = _add_to_path_values(block, flow, when % DUE)
    else:
        value = weighted_sum(block, block.amount[flow], block.discount.to[when % DUE])
    block.totals.flows[flow, 0] += value
    block.outgo_to_note += _SIGN[flow] * value
    if block.wanted.flows:
        month, line = _place_of(block, flow, when)
        block.ledger.over_paths[month, line] += value * block.discount.undoing[when % DUE]
        block.ledger.over_paths[month, PRESENT_VALUE] += _SIGN[flow] * value


@compiled
def pay(block: Block, flow: int, when: int) -> None:
    if block.is_on_paths:
        _pay_on_paths(block, flow, when)
    elif block.wanted.flows or block.wanted.premiums_pv:
        _pay_and_enter(block, flow, when)
    else:
        _add_value(block, flow, when % DUE)


@step
def _part_of(block: Block, flow: int, whole: Floats, at_start: bool) -> None:
    amounts = block.amount[flow]
    for i in lanes(block):
        share = block.discount.lapses_at_start[i]
        amounts[i] = whole[i] * (share if at_start else 1 - share)


@step
def _with_opening_deflator(block: Block, flow: int) -> None:
    """Of an amount at the month's end, that belongs to a benefit within the month."""
    amounts, discount = block.amount[flow], block.discount
    for i in lanes(block):
        amounts[i] *= discount.deflator[i] * discount.on_curve[AT_END] / discount.to[AT_END, i]


@lane_by_lane
def pay_at_month_ends(block: Block, flow: int, whole: Floats) -> None:
    """Of a lapse, in a flow for which `during` means the claims' timing. Its two parts have the same value as it."""
    if block.discount.lapses_at_start[0] != 0:  # It is 0 in all lanes or in none.
        _part_of(block, flow, whole, True)
        pay(block, flow, AT_START)
    if block.is_on_paths and block.discount.lapses_at_start[0] == 1:
        return
    _part_of(block, flow, whole, False)
    if block.is_on_paths and not block.timing.lapses_at_end:
        _with_opening_deflator(block, flow)
    pay(block, flow, AT_END)


@step
def _cede_parts(block: Block, flow: int) -> None:
    share, amount, benefits = block.policy.coinsured_share, block.amount, block.amount[flow]
    for i in lanes(block):
        amount[CEDED_CLAIMS, i] = share[i] * (benefits[i] - amount[SAVINGS, i])
        amount[CEDED_SAVINGS, i] = share[i] * amount[SAVINGS, i]


@compiled
def keeps_savings(block: Block) -> bool:
    return block.wanted.flows or block.wanted.accounts or block.wanted.staying


@lane_by_lane
def _pay_parts(block: Block, flow: int, when: int) -> None:
    if keeps_savings(block):
        pay(block, SAVINGS, when)
    if block.product.is_coinsured:
        multiply(block, block.amount[CEDED_BENEFITS], block.policy.coinsured_share, block.amount[flow])
        pay(block, CEDED_BENEFITS, when)
        if block.wanted.accounts:
            _cede_parts(block, flow)
            pay(block, CEDED_CLAIMS, when)
            pay(block, CEDED_SAVINGS, when)


@lane_by_lane
def charge_to_tabarru(block: Block, flow: int, when: int) -> None:
    copy(block, block.amount[TABARRU_BENEFITS], block.amount[flow])
    pay(block, TABARRU_BENEFITS, when)


@lane_by_lane
def pay_time_value(block: Block, flow: int, when: int) -> None:
    """On the central path: the guarantees' expected cost, as a part of a benefit that has just been paid."""
    multiply(block, block.amount[CEDED_BENEFITS], block.policy.ceded_time_value_share, block.amount[flow])
    pay(block, CEDED_BENEFITS, when)
    multiply(block, block.amount[flow], block.policy.time_value_share, block.amount[flow])
    pay(block, flow, when)


@compiled
def pay_benefit(block: Block, flow: int, when: int) -> None:
    """With the reinsurer's share. The amount of SAVINGS is the part of the benefit that is an investment component."""
    pay(block, flow, when)
    if keeps_savings(block) or block.product.is_coinsured:
        _pay_parts(block, flow, when)
    if block.product.is_takaful and flow != SURVIVAL_BENEFITS:  # A survivor is paid only from a fund of their own.
        charge_to_tabarru(block, flow, when)
    if block.wanted.time_value:
        pay_time_value(block, flow, when)
