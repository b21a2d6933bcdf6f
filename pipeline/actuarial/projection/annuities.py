"""An annuity's payments: how they rise, and who is paid after the annuitant's death."""

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection.block import Block, lanes
from pipeline.actuarial.projection.compiling import compiled, lane_by_lane, step


@compiled
def _rises_by(block: Block, month: float) -> int:
    """k(j): the whole years since the first payment."""
    return max(int(month) - block.product.first_annuity, 0) // 12


@lane_by_lane
def start_level(block: Block) -> None:
    policy = block.policy
    for i in lanes(block):
        growth = 1 + policy.escalation_rate[i]
        level = growth ** -float(_rises_by(block, policy.escalated_to[i]))
        for _ in range(_rises_by(block, block.j[i])):
            level *= growth
        block.month.annuity_level[i] = level


@step
def escalate(block: Block) -> None:
    """On an anniversary of the first payment."""
    for i in lanes(block):
        growth = 1 + block.policy.escalation_rate[i]
        rises = (block.j[i] > block.product.first_annuity) & (block.is_running[i] != 0)
        block.month.annuity_level[i] *= growth if rises else 1.0


@lane_by_lane
def look_up_payment(block: Block, payments: Floats) -> None:
    for i in lanes(block):
        payment = payments[np.uintp(int(block.j[i]))]
        block.month.annuity[i] = block.policy.sum_assured[i] * payment * block.month.annuity_level[i]


@compiled
def number_paid(block: Block, i: int) -> tuple[float, float]:
    """How many whole payments are made, and how many of them would have been made whether or not anyone lived."""
    state, is_guaranteed = block.state, block.j[i] <= block.policy.last_certain_payment[i]
    in_force, dead_in_guarantee = state.in_force[i], state.dead_in_guarantee[i]
    heirs = dead_in_guarantee if is_guaranteed else 0.0
    spouses = (state.dead[i] - heirs) * state.spouse_alive[i] * block.policy.spouse_share[i]
    return in_force + heirs + spouses, in_force + heirs if is_guaranteed else 0.0


@step
def add_to_the_dead(block: Block) -> None:
    """The month's deaths, and its claims that end the policy."""
    state, month = block.state, block.month
    for i in lanes(block):
        exits = month.deaths[i] + month.claims[i]
        state.dead[i] += exits
        state.dead_in_guarantee[i] += exits if block.j[i] >= block.product.guarantee_starts else 0.0


@step
def age_spouses(block: Block) -> None:
    for i in lanes(block):
        death_rate = block.month.spouse_death_rate[i]
        block.state.spouse_alive[i] *= 1 - (death_rate if block.policy.spouse_share[i] > 0 else 1.0)
