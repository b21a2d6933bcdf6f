"""Warns a run that starts from a saved valuation of settings that were edited after it."""

from collections.abc import Iterator
from typing import Any

from pipeline.files.configuration import load_config
from pipeline.runs.request import Request
from schemas.configuration.config import Config
from schemas.errors import EXAMPLES, Finding, InputError, Place
from schemas.results.manifest import Manifest

_BY_NAME = ("bases", "products", "scenarios")


def _settings(config: Config) -> dict[str, Any]:
    dumped = config.model_dump(mode="json", include={*_BY_NAME, "exchange"})
    named = {f"{section}.{name}": keys for section in _BY_NAME for name, keys in dumped[section].items()}
    return named | {"exchange": dumped["exchange"]}


def edits_since(request: Request, saved: Manifest) -> Iterator[Finding]:
    """A configuration with no bases values nothing, and so contradicts no valuation."""
    if "bases" not in request.data:
        return
    try:
        now = _settings(load_config(request.data, valuation_date=saved.valuation_date)[0])
        edited = [key for key, keys in _settings(saved.configuration).items() if now.get(key) != keys]
    except InputError as error:
        edited = [finding.field or "configuration" for finding in error.findings]
    if edited:
        others = f" Also edited: {', '.join(edited[1:EXAMPLES])}." if edited[1:] else ""
        reason = f"differs from what run {saved.run_id} saved, which is what counts here.{others} Value that date again"
        yield Finding("edited_since", reason, edited[0], (Place("configuration"),), severity="warning")
