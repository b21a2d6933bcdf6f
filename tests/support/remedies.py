"""Values a small book, and follows the remedy that its one finding gives."""

from helpers import config, policy

import cadangan

PRODUCTS = {
    "END": {"kind": "endowment"},
    "WL": {"kind": "whole_life"},
    "US": {"kind": "endowment", "currency": "USD"},
    "CEDED": {"kind": "endowment", "reinsurance": {"kind": "coinsurance", "share": 0.9}},
    "LOAN": {"kind": "term", "loan": {"repayment": "annuity", "rate": 0.12}},
    "LIFE": {"kind": "annuity"},
    "COUPLE": {"kind": "term", "lives": "last_survivor"},
}
# Each book has this policy too, so that not all of it is excluded.
BYSTANDER = policy("Z", issue_age=41)
_PLAIN = {}  # The reserves of each plain book, since many cases share one.


def row(without="", **more):
    """The usual policy, with some columns in place of others."""
    return {name: cell for name, cell in policy(**more).items() if name not in without.split()}


def outcome(project, rows, name="policies.csv", **settings):
    """Each policy's gross and ceded reserve, and all that is said. `rows` may be a file's content."""
    project.write(rows, config({"step": "month"}, PRODUCTS) | settings, name)
    try:
        result = cadangan.value(project.folder / name, project.config)
    except cadangan.InputError as error:
        return None, list(error.findings)
    return result.reserves.select("reserve", "ceded_reserve").rows(), list(result.warnings)


def assert_remedy_works(project, written, at_first, rule, words, followed, plain):
    """The book `written` gets one finding. Once its remedy is `followed`, it has the reserves of the `plain` book."""
    _, findings = outcome(project, written, **at_first)
    assert [finding.rule for finding in findings] == [rule] and words in findings[0].reason, findings
    reserves, findings = outcome(project, written, **at_first | followed)
    assert findings == []
    if repr(plain) not in _PLAIN:
        _PLAIN[repr(plain)] = outcome(project, plain)[0]
    assert reserves == _PLAIN[repr(plain)] and reserves


def columns(**named):
    return {"columns": named}


def adjusted(**keys):
    return {"adjust": [keys]}
