"""Cadangan: batch valuation of life insurance reserves."""

from typing import TYPE_CHECKING, Any

from schemas.errors import CadanganError, CheckError, Finding, InputError, Place
from schemas.version import VERSION as __version__

if TYPE_CHECKING:
    from cadangan.api import Valuation, value

__all__ = ["CadanganError", "CheckError", "Finding", "InputError", "Place", "Valuation", "__version__", "value"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that commands which need no Polars start without it.
    if name in ("Valuation", "value"):
        from cadangan import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
