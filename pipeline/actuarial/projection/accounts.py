"""What a month enters in the ledger besides its flows: the numbers of policies, and the figures of IFRS 17."""

from pipeline.actuarial.projection import annuities, treaties
from pipeline.actuarial.projection.block import Block, lanes
from pipeline.actuarial.projection.compiling import compiled, step
from pipeline.actuarial.projection.ledger import (
    AT_END,
    CEDED_UNITS,
    COVER,
    DEATHS,
    FUND,
    FUND_GROWTH,
    IN_FORCE,
    LAPSES,
    OTHER_EXITS,
    UNITS,
    WITH_CLAIMS,
    WITH_LAPSES,
    multiply,
    note,
)


@step
def _other_exits(block: Block) -> None:
    """Claims that end the policy, and those who reach the end of their term."""
    month = block.month
    for i in lanes(block):
        staying, is_last = month.survivors[i] - month.lapses[i], block.j[i] + 1 == block.policy.periods[i]
        block.figure[i] = month.claims[i] + (staying if is_last else 0.0)


@compiled
def note_numbers(block: Block) -> None:
    state, month = block.state, block.month
    note(block, IN_FORCE, state.in_force)
    note(block, DEATHS, month.deaths)
    note(block, LAPSES, month.lapses)
    if block.product.has_ending_cover or block.since_today + 1 >= block.first_maturity:
        _other_exits(block)
        note(block, OTHER_EXITS, block.figure)
    multiply(block, block.figure, state.in_force, month.on_death)
    note(block, COVER, block.figure)
    if block.product.has_fund:
        multiply(block, block.figure, state.in_force, month.opening_fund)
        note(block, FUND, block.figure)


@compiled
def _is_deferred(block: Block, i: int) -> bool:
    """An annuity counts as cover from one interval before its first payment."""
    product = block.product
    return bool(product.is_annuity & (block.j[i] < product.first_annuity - product.annuity_interval))


@step
def _main_cover(block: Block) -> None:
    """The death benefit and a pure endowment's maturity. A deferred annuity's surrender value may count instead."""
    product, month = block.product, block.month
    for i in lanes(block):
        on_death, on_surrender = month.on_death[i], month.on_surrender[i]
        maturity = block.policy.sum_assured[i] * product.maturity
        cover = max(on_death, on_surrender) if _is_deferred(block, i) else on_death
        block.figure[i] = cover + (maturity if product.maturity_is_claim else 0.0)


@step
def _add_cover(block: Block, cover: int) -> None:
    sums = block.covers.sum[cover]
    for i in lanes(block):
        block.figure[i] += sums[i]


@step
def _units(block: Block) -> None:
    """With an annuity's yearly amount (B119). Under premium allocation they are the month's premiums (B126)."""
    policy = block.policy
    for i in lanes(block):
        annuitants, _ = annuities.number_paid(block, i)
        annuity = annuitants * policy.sum_assured[i] * block.month.annuity_level[i]
        is_in_payment = block.product.is_annuity & (not _is_deferred(block, i))
        cover = block.state.in_force[i] * block.figure[i] + (annuity if is_in_payment else 0.0)
        premiums = block.state.in_force[i] * policy.monthly_premium[i]
        block.figure[i] = premiums if policy.is_under_paa[i] else cover


@step
def _fund_growth(block: Block) -> None:
    """Those who leave may forgo a part of it."""
    state, month = block.state, block.month
    for i in lanes(block):
        leavers = state.in_force[i] - (month.survivors[i] - month.lapses[i])
        forgone = leavers * (state.fund[i] - month.leavers_fund[i])
        block.figure[i] = state.in_force[i] * (month.gross_fund[i] - month.opening_fund[i]) - forgone


@step
def _deflated_fund_growth(block: Block) -> None:
    """The same on paths, where each part is deflated as its flow is. So the funds still add up."""
    state, month, to, undoing = block.state, block.month, block.discount.to, block.discount.undoing
    with_claims, with_lapses, with_end = undoing[WITH_CLAIMS], undoing[WITH_LAPSES], undoing[AT_END]
    for i in lanes(block):
        claims, lapses = month.deaths[i] + month.claims[i], month.lapses[i]
        leavers = claims * to[WITH_CLAIMS, i] * with_claims + lapses * to[WITH_LAPSES, i] * with_lapses
        closing = state.in_force[i] * month.gross_fund[i] - (claims + lapses) * state.fund[i]
        opening = state.in_force[i] * month.opening_fund[i] * block.discount.deflator[i]
        block.figure[i] = closing * to[AT_END, i] * with_end + leavers * month.leavers_fund[i] - opening


@compiled
def note_coverage_units(block: Block) -> None:
    """How much cover the month provides, and how much the funds grow."""
    _main_cover(block)
    for cover in range(block.product.covers):
        _add_cover(block, cover)
    _units(block)
    note(block, UNITS, block.figure)
    if block.product.is_coinsured or block.product.yrt_treaties:
        multiply(block, block.figure, block.policy.coinsured_share, block.figure)
        for treaty in range(block.product.yrt_treaties):
            treaties.add_coverage_units(block, treaty)
        note(block, CEDED_UNITS, block.figure)
    if block.product.has_fund:
        if block.is_on_paths:
            _deflated_fund_growth(block)
        else:
            _fund_growth(block)
        note(block, FUND_GROWTH, block.figure)
