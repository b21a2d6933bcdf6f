"""Reserve methods, one family to a file. Each is found here by its name, so a new file needs no listing."""

from importlib import import_module
from pkgutil import iter_modules

from pipeline.actuarial.reserves.methods.method import METHODS, Method

__all__ = ["METHODS", "Method"]

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
