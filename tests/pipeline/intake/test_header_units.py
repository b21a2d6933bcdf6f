"""A portfolio's column is never read in another unit than its header's."""

import pytest
from remedies import adjusted, columns, outcome, row

from pipeline.files.values.header_units import scale_in

GROSS = {"mortality": "tmi-2019", "interest": 0.05, "step": "month", "method": "gross_premium"}


def test_a_guarantee_in_months_is_refused_until_it_is_converted(project):
    book = {"bases": {"b": GROSS}, "products": {"END": {"kind": "annuity", "guarantee_years": 0}}}
    written, named = [row("term", certain_months=240)], book | columns(guarantee_years="certain_months")
    _, (finding,) = outcome(project, written, **named)
    assert finding.rule == "other_unit" and 'compute = { guarantee_years = "guarantee_years / 12" }' in finding.reason
    converted = outcome(project, written, **named | adjusted(compute={"guarantee_years": "guarantee_years / 12"}))
    assert converted == outcome(project, [row("term", guarantee_years=20)], **book) and converted[0]
    vouched = named | adjusted(scale={"guarantee_years": 1})
    assert outcome(project, [row("term", certain_months=20)], **vouched) == converted


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("Lapse (%)", 100),
        ("share_pct", 100),
        ("Extra promil", 1_000),
        ("Nilai per Rp 1.000", 1_000),
        ("Loan rate (bps)", 10_000),
        ("Deaths per 100,000", 100_000),
        ("Claims per million", 1_000_000),
        ("Sumber BPS", None),
        ("Interest 5%", None),
    ],
)
def test_every_table_takes_the_same_words_for_a_scale(header, scale):
    assert scale_in(header) == scale
