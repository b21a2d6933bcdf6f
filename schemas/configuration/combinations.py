"""The settings that cannot stand together, within a product or between a product and its basis."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from schemas.configuration.basis import NEEDS_GROSS_MONTHS, Basis
from schemas.configuration.look_ups import LookUp, steps_of
from schemas.configuration.section import KeyFault

if TYPE_CHECKING:
    from schemas.configuration.product import Product

_SAVINGS_KEYS = ("survival", "guaranteed", "surrender", "return_of_premium")


def _cover_clashes(product: "Product") -> Iterator[KeyFault]:
    seen, waivers = set[str](), 0
    for name, cover in product.covers.items():
        key = f"covers.{name}"
        waivers += cover.effect == "waives"
        if waivers > 1:
            yield KeyFault(key, "is a second waiver. Give the product one, whose incidence is that of either event")
        if "+" in name or name.lower() in seen:
            yield KeyFault(key, 'has a "+" in its name, or differs from another only in letter case. Rename it')
        seen.add(name.lower())
        if cover.charge and not product.fund:
            yield KeyFault(f"{key}.charge", 'is taken from a fund, so it needs kind = "unit_linked". Remove it')
        if cover.effect == "death" and product.lives == "last_survivor":
            yield KeyFault(key, "cannot add to a second death. Value it as a rider on one life, in a row of its own")
        if cover.effect == "advances" and (product.loan or not product.covers_death):
            reason = 'needs a death benefit that is no loan\'s balance to advance a part of. Use "once" or "ends"'
            yield KeyFault(f"{key}.effect", reason)
        if cover.effect == "ends" and product.spouse_share is not None:
            yield KeyFault(key, "would end a policy that has a spouse's pension. Remove one of the two")


def _treaty_clashes(product: "Product") -> Iterator[KeyFault]:
    names = [treaty.name for treaty in product.treaties]
    if len(names) > 1 and (None in names or len(set(names)) < len(names)):
        yield KeyFault("reinsurance.name", "is needed for each of several treaties. Give each a name of its own")
    if sum(treaty.per is not None for treaty in product.treaties) > 1:
        yield KeyFault("reinsurance.per", "may be given for only one of a product's treaties. Remove the others")
    if product.fund and any(treaty.kind == "coinsurance" for treaty in product.treaties):
        yield KeyFault("reinsurance.kind", 'a fund cannot be coinsured. Use "yrt"')


def _takaful_clashes(product: "Product") -> Iterator[KeyFault]:
    savings = {
        "kind": product.matures or product.kind == "annuity",
        "survival": product.survival,
        "guaranteed": product.guaranteed,
        "return_of_premium.maturity": product.return_of_premium and product.return_of_premium.maturity,
    }
    for key in (key for key, is_used in savings.items() if is_used):
        yield KeyFault(key, 'pays savings, which under takaful need a fund of their own. Use kind = "unit_linked"')
    if product.participating:
        yield KeyFault("participating", "cannot stand beside takaful, whose surplus is not shared here. Remove it")
    if product.is_pooled:
        yield KeyFault("renewable.pool", 'cannot stand beside takaful, whose rows are tested alone. Set it to "policy"')
    if product.fund and any(multiple < 1 for multiple in steps_of(product.fund.multiple).values()):
        yield KeyFault("fund.multiple", "must be at least 1 under takaful, since the fund is the participant's own")


def clashes(product: "Product") -> Iterator[KeyFault]:
    yield from _cover_clashes(product)
    yield from _treaty_clashes(product)
    yield from _takaful_clashes(product) if product.takaful else ()
    if product.fund:
        for key in (key for key in _SAVINGS_KEYS if getattr(product, key)):
            yield KeyFault(key, "cannot stand beside a fund, which is all that a survivor is paid. Remove the key")
    if product.renewable:
        for key in (key for key in (*_SAVINGS_KEYS, "loan") if getattr(product, key)):
            yield KeyFault(key, "would reach past the next renewal, where the valuation stops. Remove it, or renewable")
    if product.participating and product.kind not in ("whole_life", "endowment"):
        yield KeyFault("participating", 'works only with kind = "whole_life" or "endowment". Remove the key')
    if product.bonus_surrender and not product.participating:
        yield KeyFault("bonus_surrender", "works only with participating = true. Set that, or remove the key")
    if product.spouse_share is not None and product.lives != "single":
        yield KeyFault("spouse_share", 'works only with lives = "single", since the second life is the spouse')
    changes_benefits = {
        "death": isinstance(product.death, LookUp),
        **{key: getattr(product, key) is not None for key in ("escalation", "guarantee_years", "spouse_share")},
    }
    for key in (key for key, is_given in changes_benefits.items() if is_given and product.surrender_basis):
        yield KeyFault("surrender.basis", f"would leave out the product's {key}. Give surrender = {{ table = … }}")


def misfits(product: "Product", basis: Basis) -> Iterator[tuple[str, str]]:
    """Each key of the product that this basis cannot value, and what the basis would need."""
    if product.projected_keys and not (basis.is_monthly and basis.is_gross):
        yield product.projected_keys[0], NEEDS_GROSS_MONTHS
    for name, cover in product.covers.items():
        incidence = (basis.incidence or {}).get(name)
        if incidence is None:
            yield f"covers.{name}", f"incidence.{name} = {{ rate = … }}"
        elif cover.effect != "repeats" and any(rate > 1 for rate in steps_of(incidence.rate).values()):
            yield f"covers.{name}", f"an incidence.{name}.rate of at most 1, as in 0.002 for 2 per mille"
        elif cover.effect != "repeats" and incidence.inflation:
            yield f"covers.{name}", f'no incidence.{name}.inflation, which serves only the effect "repeats"'
    if product.fund and not basis.has_fund_returns:
        yield "fund", "a fund_return"
    if product.fund and basis.paths:
        if product.fund.guaranteed_return is not None and not product.fund.guarantee_period:
            periods = 'fund.guarantee_period is "month", "year" or "term", since its cost on paths depends on that'
            yield "fund.guaranteed_return", f"no paths, unless {periods}"
        if product.takaful:
            yield "takaful", "a fund_return in place of its paths"
    if product.fund and product.fund.guaranteed_return is not None and basis.fractional == "year_end":
        yield "fund.guaranteed_return", 'a fractional other than "year_end"'
