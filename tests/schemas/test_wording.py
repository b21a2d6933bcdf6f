"""A count of one takes the singular."""

import re

import pytest
from helpers import policy

from schemas.wording import count_of


def test_counts_in_words():
    assert [count_of(count, "row") for count in (0, 1, 1_200)] == ["0 rows", "1 row", "1,200 rows"]
    assert [count_of(count, "policy is", "policies are") for count in (1, 2)] == ["1 policy is", "2 policies are"]


@pytest.mark.slow
def test_no_command_gives_one_policy_a_plural(project):
    results = [project.write([policy()]).run(), project.command("export", "reserves", project.folder / "out.csv")]
    results += [project.write([policy(status="lapsed")]).run(), project.write([policy(sex="?")]).run()]
    results.append(project.write("policy_id,product\nA\nB,END,3\n").run())
    told = "".join(result.out + result.err for result in results)
    assert "1 row read" in told and "Wrote 1 row of" in told and "1 row was rejected" in told
    assert re.findall(r"(?<![\w.,-])1 (?:rows|policies|fields|faults|files|warnings|are|were)\b.*", told) == []
