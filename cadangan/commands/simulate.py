import sys
from argparse import Namespace

from pydantic import ValidationError

from cadangan.flagged_file import given_flags, read_flagged
from pipeline.actuarial.bases.fitting import FitError, fit_vasicek
from pipeline.analysis.simulation import booked_reserves, configured_model, path_values, statistics
from pipeline.analysis.timed_flows import timed_flows
from pipeline.assumptions.interest.interest_rates import read_history
from pipeline.reports.formats import Format
from pipeline.reports.settings_text import interest_text
from pipeline.reports.summary import run_title
from pipeline.reports.terminal import printable, write_rows
from pipeline.runtime.progress import progress
from pipeline.warehouse.export import export_frame
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.lookup import find_run
from pipeline.warehouse.store import FolderStore
from schemas.configuration.basis import Vasicek
from schemas.configuration.section import describe
from schemas.errors import CadanganError, UsageError
from schemas.results.manifest import Manifest

_PARAMETERS = ("speed", "mean", "volatility", "start")


def main(arguments: Namespace) -> None:
    store = FolderStore.of(find_run(Warehouse(arguments.warehouse), arguments.run))
    manifest = store.manifest()
    model = _model(manifest, arguments)
    progress(run_title(manifest))
    progress(f"{arguments.paths:,} paths, seed {arguments.seed}. {interest_text(model)}")
    values = path_values(timed_flows(store), model, arguments.paths, arguments.seed)
    figures = statistics(values, booked_reserves(store))
    for currency, mean, booked in (
        figures.pivot("statistic", index="currency").select("currency", "mean", "booked_reserve").rows()
    ):
        progress(printable(f"{currency}: mean {Format.MONEY(mean)}, booked reserve {Format.MONEY(booked)}"))
    write_rows(sys.stdout, arguments.format, figures.columns, figures.rows())
    if arguments.output:
        progress(f"Wrote {export_frame(values.lazy(), arguments.output):,} rows to {arguments.output}")


def _model(manifest: Manifest, arguments: Namespace) -> Vasicek:
    """Given parameters, over those fitted to `--history`, or else over the run's own."""
    given = {name: value for name in _PARAMETERS if (value := getattr(arguments, name)) is not None}
    known = {}
    if arguments.source:
        history = read_flagged(arguments, read_history, manifest.configuration.input)
        try:
            known = fit_vasicek(history.frame, arguments.step).model.model_dump()
        except FitError as error:
            raise CadanganError(f"{history.file.name}: {error}.") from None
    elif given_flags(arguments):
        raise UsageError("The flags that say how to read a file need one. Give --history FILE, or leave them out.")
    elif len(given) < len(_PARAMETERS):
        if not (configured := configured_model(manifest)):
            raise UsageError(
                "The run has no Vasicek model. Give --history bi-rate, or --speed, --mean, --volatility and --start."
            )
        progress(f"Using the Vasicek model of {configured[0]}")
        known = configured[1].model_dump()
    try:
        return Vasicek.model_validate(known | given)
    except ValidationError as error:
        raise UsageError("--{}: {}.".format(*describe(error.errors()[0]))) from None
