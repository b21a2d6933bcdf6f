"""Gives each thread the memory of one `Block`, set up for a plan."""

import threading

import numpy as np
from numpy.typing import NDArray

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.projection.assumptions import timing_of
from pipeline.actuarial.projection.block import BLOCK, Product, Wanted
from pipeline.actuarial.projection.contract import cover_terms
from pipeline.actuarial.projection.layout import aligned_zeros
from pipeline.actuarial.projection.record import PREMIUM_LINES

_own = threading.local()
assert BLOCK.fields
_KEPT_FROM = BLOCK.fields["known_rates"][1]  # The rates stay true, and the loop leaves its ledger empty.


def room_for(plan: Plan, product: Product, wanted: Wanted, settings: Floats, is_new: bool) -> NDArray[np.uint8]:
    """`settings` has a figure for each row of `Settings`, which holds unless the loop looks up another."""
    if not hasattr(_own, "room"):
        _own.room = aligned_zeros(BLOCK.itemsize)
    room: NDArray[np.uint8] = _own.room
    room[:_KEPT_FROM] = 0
    block = room.view(BLOCK)
    block["product"], block["timing"], block["wanted"], block["is_new"] = product, timing_of(plan), wanted, is_new
    block["settings"]["rows"][0, : len(settings)] = settings[:, None]
    for name, of_each in cover_terms(plan).items():
        block["covers"][name][0, : len(of_each)] = of_each
    block["ledger"]["keeps"] = wanted.flows
    block["ledger"]["keeps"][0, PREMIUM_LINES] = True
    return room
