"""Applies the stresses of a set of risks to what a valuation has stored, on top of its best estimate."""

from collections.abc import Iterator, Mapping

import numpy as np

from pipeline.actuarial.bases.curve import Curve
from pipeline.actuarial.bases.interest import ShiftError, shifted
from pipeline.actuarial.contracts.model import Model
from pipeline.assumptions.correlations import read_correlations
from pipeline.assumptions.stored import models_of
from pipeline.side_files.named_tables import Tables
from pipeline.warehouse.store import Store
from schemas.configuration.basis import AT_INTEREST, Basis, SpotCurve, VasicekHistory
from schemas.configuration.combinations import misfits
from schemas.configuration.ifrs17 import BASE_SCENARIO
from schemas.configuration.look_ups import look_ups_in
from schemas.configuration.risks import ASSET_CHANGE, RecordedRisks, Risks, Stress
from schemas.configuration.scenarios import Scenario, Shift, refusal_of_events
from schemas.configuration.section import KeyFault
from schemas.errors import did_you_mean
from schemas.results.manifest import BASE, Manifest, RunRecord

Stresses = Mapping[str, tuple[str, Stress]]  # By a name of each: its place in `[risks]`, and its keys.


def recorded(risks: Risks, tables: Tables, record: RunRecord) -> RecordedRisks:
    """It reads the file of correlations, and notes it in the record."""
    if not risks.correlations:
        return RecordedRisks(stresses=risks.stresses)
    side_file = read_correlations(risks, tables)
    side_file.record_in(record, "correlations")
    return RecordedRisks(stresses=risks.stresses, correlations=[list(row) for row in side_file.frame.rows()])


def key_of(scenario: str, manifest: Manifest) -> str:
    """Among a valuation's `bases`."""
    return BASE if scenario == BASE_SCENARIO and scenario not in manifest.bases else scenario


def unfit_scenario(scenario: str, manifest: Manifest, user: str) -> str | None:
    """Why the valuation has no such scenario that its `user` could take, if it has none."""
    scenarios = manifest.configuration.scenarios
    if key_of(scenario, manifest) not in manifest.bases:
        hint = did_you_mean(scenario, [BASE_SCENARIO, *scenarios])
        return f'run {manifest.run_id} has no scenario "{scenario}". {hint} Or add it, and value that date again'
    return refusal_of_events(scenarios.get(scenario, {}), user)


def unfit_bases(scenario: str, valuation: Store) -> Iterator[str]:
    """Why the projection cannot value some of the valuation's policies under one of its scenarios."""
    manifest, remedy = valuation.manifest(), 'Give it step = "month" and method = "gross_premium"'
    for basis in valuation.scan("cells").select("basis").unique().sort("basis").collect()["basis"]:
        if not manifest.bases[key_of(scenario, manifest)][basis].is_monthly_gross:
            reason = f'run {manifest.run_id} has policies on the yearly or net premium basis "{basis}"'
            yield f"{reason}. {remedy}, and value that date again"


def _files(basis: Basis) -> set[object]:
    """Those that it names and a stress might not have, and its law."""
    interest = basis.interest
    is_unread = isinstance(interest, VasicekHistory) or (
        isinstance(interest, SpotCurve) and not isinstance(interest.spot, dict)
    )
    return {
        repr(basis.mortality),
        is_unread,
        basis.file_of_paths or False,
        *(use.look_up.stored_name for use in look_ups_in(basis)),
    }


def _with_shift(basis: Basis, shift: Shift) -> Basis:
    """Each year ahead, a fund's return moves as that year's forward rate does, or by the one shift."""
    interest, of_funds = shifted(basis.interest, shift), None
    if basis.fund_return not in (None, AT_INTEREST):
        if isinstance(shift, Mapping):
            after, before = (np.array(Curve.of(x).yearly_forwards) for x in (interest, basis.interest))
            changes = (after - before).round(12)
            of_funds = changes[: np.flatnonzero(np.diff(changes)).max(initial=-1) + 2].tolist()
        else:
            of_funds = [shift]
    return basis.model_copy(update={"interest": interest, "fund_return_shifts": of_funds})


def _check_own_curve(path: str, name: str, basis: Basis) -> None:
    """No valuation has tried the far end of a curve that a stress brings."""
    if not isinstance(curve := basis.interest, SpotCurve):
        return
    if curve.shift is not None:
        raise KeyFault(f"risks.{path}.interest.shift", "is not a setting. Remove it, and give interest_shift")
    try:
        if curve.ultimate:
            shifted(curve, 0)
    except ShiftError as error:
        raise KeyFault(f"risks.{path}.interest", f"in the basis {name}, it {error}") from None


def _stressed_bases(path: str, stress: Stress, bases: Mapping[str, Basis]) -> dict[str, Basis]:
    """Or a `KeyFault`. They are stored ones, so a stress can bring no file, and no other way of valuing."""
    scenario = Scenario(path, {key: x for key, x in stress.items() if key != ASSET_CHANGE}, bases, section="risks")
    stressed = scenario.bases()
    for name, old in bases.items():
        new = stressed[name]
        if _files(new) - _files(old) or (new.step, new.method, new.age) != (old.step, old.method, old.age):
            reason = "cannot name a table or a file, or change step, method or age. Use a scale such as mortality_scale"
            raise KeyFault(f"risks.{path}", reason)
        if new.interest != old.interest:
            _check_own_curve(path, name, new)
        if old.is_monthly_gross and (shift := scenario.shift_for(name, new)):
            try:
                stressed[name] = _with_shift(new, shift)
            except ShiftError as error:
                raise KeyFault(f"risks.{path}.interest_shift", f"the interest of the basis {name} {error}") from None
    return stressed


def check_stress(path: str, stress: Stress, best_estimate: str, manifest: Manifest) -> None:
    """It raises a `KeyFault` if the stress does not suit the valuation."""
    config, bases = (
        manifest.configuration,
        _stressed_bases(path, stress, manifest.bases[key_of(best_estimate, manifest)]),
    )
    for name, product in config.products.items():
        for key, lacking in misfits(product, bases[basis := config.basis_of(name)]):
            raise KeyFault(f"risks.{path}", f"must leave the basis {basis} with {lacking}, for products.{name}.{key}")


def stressed_models(
    valuation: Store, best_estimate: str, stresses: Stresses, scenarios: Mapping[str, str] | None = None
) -> tuple[Model, dict[str, Model]]:
    """The best estimate, and by name each stress and each of the valuation's `scenarios`. None has schedules."""
    manifest = valuation.manifest()
    best = key_of(best_estimate, manifest)
    keys = {name: key_of(scenario, manifest) for name, scenario in (scenarios or {}).items()}
    keys |= {name: f"\0{name}" for name in stresses}  # No scenario has such a name.
    stressed = {keys[name]: _stressed_bases(*stress, manifest.bases[best]) for name, stress in stresses.items()}
    with_stresses = manifest.model_copy(update={"bases": manifest.bases | stressed})
    models = models_of(valuation, with_stresses, on_top_of=dict.fromkeys(stressed, best))
    return models[best].with_schedules(False), {name: models[key].with_schedules(False) for name, key in keys.items()}
