"""How each family of reserve methods is shown. A new file is found here by itself, as in `actuarial`."""

from importlib import import_module
from pkgutil import iter_modules

from pipeline.analysis.calculation import Calculation
from pipeline.reports.methods.presentation import PRESENTATIONS, Presentation

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")


def presentation_of(case: Calculation) -> Presentation:
    """That of the method whose formulas apply. After a death they are the basis's own, with nothing to modify."""
    unmodified = "gross_premium" if case.plan.basis.is_gross else "net_level"
    return PRESENTATIONS.get(case.cell["method"], PRESENTATIONS[unmodified])


def method_reason(case: Calculation) -> str:
    """Why the policy has the method that it has."""
    if (plan := case.plan).needs_projection:
        keys = ", ".join([*plan.product.projected_keys, *plan.basis.projected_keys])
        return f"The reserve is the value of the projected flows. The policy has no schedule, because of: {keys}."
    if case.cell["died"]:
        return "The insured has died, so the reserve is the value of the guaranteed payments still to come."
    if case.cell["paid_up"]:
        return "The policy is paid up, so the reserve is the value of its benefits and any expenses, unmodified."
    return PRESENTATIONS[case.plan.basis.method].reason(case)
