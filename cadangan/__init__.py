"""Cadangan: batch valuation of life insurance reserves."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from schemas.errors import CadanganError, CheckError, Finding, InputError, Place
from schemas.version import VERSION as __version__

if TYPE_CHECKING:
    from cadangan.api import Valuation, value
    from cadangan.capital_api import Solvency, capital
    from cadangan.earnings_api import Earnings, earnings
    from cadangan.forecast_api import Forecast, forecast
    from cadangan.ifrs17_api import Measurement, ifrs17
    from cadangan.profit_api import Profits, profit
    from cadangan.study_api import Experience, study
    from cadangan.validation_api import Validation, validate

__all__ = [
    "CadanganError",
    "CheckError",
    "Earnings",
    "Experience",
    "Finding",
    "Forecast",
    "InputError",
    "Measurement",
    "Place",
    "Profits",
    "Solvency",
    "Validation",
    "Valuation",
    "__version__",
    "capital",
    "earnings",
    "forecast",
    "ifrs17",
    "profit",
    "study",
    "validate",
    "value",
]
_MODULES = {
    **dict.fromkeys(("Valuation", "value"), "api"),
    **dict.fromkeys(("Solvency", "capital"), "capital_api"),
    **dict.fromkeys(("Earnings", "earnings"), "earnings_api"),
    **dict.fromkeys(("Forecast", "forecast"), "forecast_api"),
    **dict.fromkeys(("Measurement", "ifrs17"), "ifrs17_api"),
    **dict.fromkeys(("Profits", "profit"), "profit_api"),
    **dict.fromkeys(("Experience", "study"), "study_api"),
    **dict.fromkeys(("Validation", "validate"), "validation_api"),
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that commands which need no Polars start without it.
    if name == "schemas":
        return import_module("cadangan.schemas")
    if name in _MODULES:
        return getattr(import_module(f"cadangan.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
