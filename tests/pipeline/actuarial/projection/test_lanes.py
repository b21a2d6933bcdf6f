"""Each step is vector code, and a lane's figures do not depend on its neighbours."""

import re
from datetime import date
from typing import get_type_hints

import numba
import numpy as np
import polars as pl
import pytest
from helpers import config, policy, value
from polars.testing import assert_frame_equal

import cadangan
from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection import addressing, blocks, compiling, loop, staying  # noqa: F401 (it lists the steps)
from pipeline.actuarial.projection.block import BLOCK, Block
from pipeline.actuarial.projection.layout import LANES, Row, record_type

TYPES = {
    Block: addressing.type_of(BLOCK),
    Floats: addressing.type_of(record_type(Row)),
    **{int: numba.int64, float: numba.float64, bool: numba.boolean},
}
MONTHLY = {"step": "month", "method": "gross_premium", "lapse": {1: 0.2, 3: 0.04}, "expenses": {"per_policy": 1e5}}


def optimised(part):
    """The compiler's last form of a function that stands by itself."""
    arguments = tuple(TYPES[hint] for name, hint in get_type_hints(part.py_func).items() if name != "return")
    options = part.targetoptions | {"forceinline": False, "pipeline_class": compiling._into(compiling._Whole)}
    return numba.jit(arguments, **options)(part.py_func).inspect_llvm(arguments)


def is_vector_code(code):
    """A store that leaves out some lanes is so slow on some processors that it does not count."""
    return bool(re.search(r"(load|store) <\d+ x double>", code)) and "llvm.masked.store" not in code


@pytest.mark.slow
@pytest.mark.skipif(not np._core._multiarray_umath.__cpu_features__.get("AVX2"), reason="The processor lacks AVX2.")
def test_each_step_is_vector_code():
    assert len(compiling.STEPS) > 50
    assert [step.__name__ for step in compiling.STEPS if not is_vector_code(optimised(step))] == []
    assert not is_vector_code(optimised(loop.annuities.start_level))


def test_a_policy_has_the_same_figures_alone_and_in_full_blocks_of_others():
    """They end in different months, some die out at the table's end, and their groups share blocks."""
    rows = [
        policy(f"P{n}", issue_age=20 + n % 70, issue_date=date(2005 + n % 20, 3, 1 + n % 28), term=22 + n % 9)
        | {"premium_term": 22, "gross_premium": 1e6 + n, "premium_frequency": (1, 12)[n % 2], "branch": f"B{n % 37}"}
        for n in range(3 * LANES + 5)
    ]
    settings = config(MONTHLY | {"schedules": False}, keep=["branch"], project_by=["branch"])
    whole, own = value(rows, settings), [row for row in rows if row["branch"] == "B7"]
    apart = value(own, settings)
    for view in ("projected_flows", "projected_policies"):
        assert_frame_equal(getattr(whole, view).filter(branch="B7"), getattr(apart, view), check_exact=True)
    alone = value(own[:1], settings).present_values
    assert_frame_equal(whole.present_values.filter(policy_id="P7"), alone, check_exact=True)


def test_every_policy_is_in_one_chunk_and_a_block_has_one_anniversary():
    draw = np.random.default_rng(1).integers
    anniversary, group = draw(0, 12, 9_000), draw(0, 40, 9_000) * 7
    chunks = blocks.chunks(anniversary, draw(1, 900, 9_000), group, 2_000)
    assert sorted(np.concatenate(chunks)) == list(range(9_000))
    for numbers in chunks:
        assert len(numbers) <= 2_000 and len(set(group[numbers])) <= 16
        for block in np.split(numbers, blocks.bounds(anniversary[numbers])[1:-1]):
            assert len(block) <= LANES and len(set(anniversary[block])) == 1


def test_project_by_is_refused_past_its_limit_which_counts_the_months_of_each_group(monkeypatch):
    """Each policy has 20 years less 65 months left, and two of them share a group."""
    rows = [policy(f"P{n}", issue_date=date(2020, 7, 1), term=20, branch=f"B{n % 3}") for n in range(4)]
    settings = config({"step": "month"}, keep=["branch"], project_by=["branch"])
    monkeypatch.setattr("pipeline.valuation.projected_tables.GROUP_MONTHS", 3 * 175)
    assert value(rows, settings).projected_policies.select(pl.len()).item() == 3 * 175
    monkeypatch.setattr("pipeline.valuation.projected_tables.GROUP_MONTHS", 3 * 175 - 1)
    with pytest.raises(cadangan.InputError, match="makes 3 groups with 525 months between them, and the limit is 524"):
        value(rows, settings)
    assert value(rows, config(keep=["branch"], project_by=["branch"])).reserves.height == 4
