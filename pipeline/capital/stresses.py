"""The models that a capital run projects: the best estimate, and each stress on top of it."""

from dataclasses import replace

from pipeline.actuarial.contracts.model import Model
from pipeline.assumptions.stresses import key_of, stressed_models
from pipeline.warehouse.store import Store
from schemas.configuration.basis import EVENTS
from schemas.configuration.capital import RecordedCapital

# Durations come from the values at these shifts of interest. No stress has such a name.
SHIFT = 0.0001
SHIFTS = {"up": SHIFT, "down": -SHIFT}


def _without(model: Model, **keys: object) -> Model:
    bases = {name: replace(x, basis=x.basis.model_copy(update=keys)) for name, x in model.bases.items()}
    return model.on_bases(bases)


def _before_floors(model: Model) -> Model:
    return _without(model, floors=[], floor_at_zero=False, net_floor=None)


class Stressing:
    """Each model goes by its stress's name. None has floors or schedules."""

    def __init__(self, valuation: Store, rule: RecordedCapital) -> None:
        stresses = {stress.name: (stress.path, stress.keys) for stress in rule.stresses}
        manifest = valuation.manifest()
        bases = manifest.bases[key_of(rule.settings.best_estimate, manifest)]
        self.shifted = [name for name, basis in bases.items() if not basis.file_of_paths]  # A file has one curve.
        for name, shift in SHIFTS.items():
            stresses[name] = "", {"interest_shift": shift, "bases": self.shifted} if self.shifted else {}
        best, models = stressed_models(valuation, rule.settings.best_estimate, stresses)
        self.rule, self.best = rule, _before_floors(best)
        self.models = {name: _before_floors(model) for name, model in models.items()}
        # What is left of each stress once its event has passed.
        self.lasting = {name: _without(model, **dict.fromkeys(EVENTS)) for name, model in self.models.items()}
