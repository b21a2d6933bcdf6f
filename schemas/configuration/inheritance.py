"""`extends`: a basis or a product takes the keys that it does not give from another."""

from collections.abc import Mapping
from typing import Any

from schemas.configuration.basis import changed
from schemas.configuration.product import KIND_OF_KEY
from schemas.configuration.section import KeyFault
from schemas.errors import did_you_mean
from schemas.limits import EXTENDS_DEPTH

_NOUNS = {"bases": "basis", "products": "product"}


def with_inherited(data: Mapping[str, Any]) -> dict[str, Any]:
    """A configuration as written, with each `extends` replaced by the keys that it brings."""
    resolved = dict(data)
    for section in _NOUNS:
        if isinstance(entries := data.get(section), Mapping):
            resolved[section] = {name: _resolved(section, entries, name) for name in entries}
    return resolved


def _resolved(section: str, entries: Mapping[str, Any], name: str) -> Any:
    line = [name]
    while isinstance(entry := entries[line[-1]], Mapping) and "extends" in entry:
        parent, path = entry["extends"], f"{section}.{line[-1]}.extends"
        if not isinstance(parent, str) or parent not in entries:
            hint = did_you_mean(str(parent), (str(other) for other in entries if other != line[-1]))
            raise KeyFault(path, f'there is no {_NOUNS[section]} "{parent}". {hint}')
        if parent in line:
            circle = " extends ".join([*line[line.index(parent) :], parent])
            raise KeyFault(path, f"goes in a circle: {circle}. Remove one of them")
        if len(line) > EXTENDS_DEPTH:
            reason = f"starts a chain of more than {EXTENDS_DEPTH}, which is the limit. Extend one nearer to its end"
            raise KeyFault(f"{section}.{name}.extends", reason)
        line.append(parent)
    if len(line) == 1 or not isinstance(entry, Mapping):
        return entry
    keys: dict[str, Any] = {}
    for stated in map(entries.__getitem__, reversed(line)):
        if "kind" in stated:  # The keys of another kind stay behind.
            keys = {key: value for key, value in keys.items() if KIND_OF_KEY.get(key) in (None, stated["kind"])}
        dropped = {key for key, value in stated.items() if value == {} and key in keys}
        keys = {key: value for key, value in changed(keys, stated).items() if key not in dropped}
    del keys["extends"]
    return keys
