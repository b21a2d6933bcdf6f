"""The rules for one file's rows, which depend on its columns and on what their headers say."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import polars as pl

from pipeline.files.formats.source import listed
from pipeline.files.values.columns import as_shown
from pipeline.files.values.header_units import currency_in
from pipeline.files.values.vocabulary import plain
from pipeline.intake.columns.adjustments import UNCOMPUTED
from pipeline.intake.columns.parents import orphan_rules, rider_doubts
from pipeline.intake.doubts.second_looks import AMOUNTS
from pipeline.intake.reader import Portfolio
from schemas.configuration.config import Config
from schemas.findings.feature_rules import PAST_LAST_AGE, feature_doubts, feature_rules
from schemas.findings.policy_rules import policy_rules
from schemas.findings.rules import Rule, Rules, readable
from schemas.findings.warning_rules import (
    LAPSES_FOR_NOTHING,
    annuity_doubts,
    confirmed,
    contradictions,
    loan_doubt,
    of_products,
    status_doubts,
    to_confirm,
    unit_doubts,
)
from schemas.inputs.policies import FIELDS, NOTED_EXIT, read_dtypes, ways_to_give

_UNSTORED_EXIT = Rule(
    "unstored_exit_date",
    "exit_date",
    readable(NOTED_EXIT),
    "is no date, or can be read in two ways, so it is not stored and a study will estimate it. "
    "Correct it, or set [input] date_order. If it stands for none, blank it under [values.exit_date]",
    shown=as_shown(pl.col(f"text:{NOTED_EXIT}")),
)


def rejections(config: Config, portfolio: Portfolio, has_features: bool) -> Rules:
    """A field that only some rows need is not merely blank if the file has no column for it."""
    rules = policy_rules(config.products, portfolio.present, portfolio.in_percent)
    unused = listed([name[:30] for name in portfolio.layout.ignored], 8) or "none"

    def worded(rule: Rule) -> Rule:
        ways = ways_to_give(rule.field)
        if rule.name != "missing" or len(ways) == 1 or any(field in portfolio.present for field in ways):
            return rule
        reason = f"is needed for this product, but has no column. Under [columns], name one as {' or '.join(ways)}"
        return replace(rule, reason=f"{reason}. Columns not in use: {unused}")

    features = feature_rules(config.products, portfolio.present, config.cover_columns, has_features)
    orphans = orphan_rules(portfolio.parents.base.name) if portfolio.parents else []
    return Rules(rules.dtypes, [*map(worded, rules.rules.values()), *orphans, *_compute_rules(config), *features])


def _compute_rules(config: Config) -> Iterator[Rule]:
    for name in dict.fromkeys(name for adjustment in config.adjust for name in adjustment.compute):
        reason = f"has no result from its expression for {name}, though no input is blank. Let that cover such rows"
        yield Rule(f"uncomputed_{name}", name if name in FIELDS else "policy_id", ~pl.col(UNCOMPUTED + name), reason)


def _currency_doubts(config: Config, portfolio: Portfolio) -> Iterator[Rule]:
    """A column of currencies overrules a header. A bare $ may be any dollar."""
    currency = pl.col("product_currency")
    for field in (field for field in AMOUNTS if field in portfolio.layout.positions):
        mark, by_header = pl.col(f"mark:{field}"), currency_in(portfolio.layout.header(field))
        is_other = ((mark != currency) & ((mark != "$") | (currency == "IDR"))).fill_null(False)
        if by_header and "currency" not in portfolio.layout.positions:
            is_other |= (currency != by_header) & pl.col(field).is_not_null()
        reason = (
            "is marked, in the cell or the header, with another currency than its product's. "
            f"Give such rows a product with that currency. {to_confirm(field)}"
        )
        yield Rule("marked_currency", field, ~is_other | confirmed(config, field, by_any_factor=True), reason)


def _dash_doubts(config: Config, portfolio: Portfolio) -> Iterator[Rule]:
    """Accountants write 0 as a dash. It is read as a blank, which matters where a blank is not 0."""
    ceding = of_products(config.products, lambda product: product.reinsurance)
    lending = of_products(config.products, lambda product: product.loan and product.loan.repayment == "annuity")
    defaults = {
        "ceded_sum": (ceding, "the treaty's formula"),
        "ceded_share": (ceding, "the treaty's formula"),
        "loan_rate": (lending, "the product's rate"),
        "policy_count": (pl.lit(True), "a count of 1"),
    }
    for field, (applies, default) in defaults.items():
        if field in portfolio.layout.positions and "-" not in config.values.get(field, {}):
            is_dash = (as_shown(pl.col(f"text:{field}")).str.strip_chars() == "-") & pl.col(field).is_null()
            reason = (
                f'is a dash, which is read as a blank, so {default} applies. Under [values.{field}], set "-" = 0 '
                'if it means 0, or "-" = "" if it is a blank'
            )
            yield Rule("dash", field, ~(is_dash & applies & pl.col("exclusion").is_null()), reason)


def doubts(config: Config, portfolio: Portfolio, day: date) -> Rules:
    """For the rows that break no other rule. What a rider inherits is doubted in its base policy."""
    products = config.products.values()
    present = [field for field in portfolio.present if field not in portfolio.inherited]
    rules = [*contradictions(present), *_currency_doubts(config, portfolio), *_dash_doubts(config, portfolio)]
    rules += [LAPSES_FOR_NOTHING, *status_doubts(config, present, day)]
    rules += unit_doubts(config, present, portfolio.in_percent)
    if any(config.look_ups()):
        rules.append(PAST_LAST_AGE)
    if portfolio.layout.noted_exit:
        rules.append(_UNSTORED_EXIT)
    if portfolio.parents:
        rules += rider_doubts(portfolio.parents.paid_up, confirmed(config, "sum_assured"))
    if any(product.kind == "annuity" for product in products):
        header = portfolio.layout.header("premium_frequency")
        bare = None if "prem" in plain(header) or "premium_frequency" in config.columns else header
        rules += annuity_doubts(config, present, bare)
    if any(product.loan for product in products):
        rules.append(loan_doubt(config))
    if any(product.projected_keys for product in products):
        rules += feature_doubts(config, present, portfolio.features.by_header_alone, day)
    if "premium_term_months" in portfolio.inherited:
        rules = [rule for rule in rules if rule.name != "waiver_stops_early"]
    return Rules(read_dtypes(config.products), rules)
