import json
import re
from argparse import Namespace
from typing import Any

import polars as pl

from cadangan.flagged_file import read_flagged
from pipeline.actuarial.bases.fitting import FitError, fit_gompertz, fit_vasicek
from pipeline.actuarial.bases.vasicek import forecast
from pipeline.assumptions.interest.interest_rates import read_history
from pipeline.assumptions.mortality.mortality_tables import read_mortality
from pipeline.reports.terminal import pairs, printable, table
from schemas.errors import CadanganError, UsageError


def main(arguments: Namespace) -> None:
    is_vasicek = arguments.model == "vasicek"
    source = read_flagged(arguments, read_history if is_vasicek else read_mortality)
    try:
        document, text, block = (_vasicek if is_vasicek else _gompertz)(source.frame, arguments)
    except FitError as error:
        raise CadanganError(f"{source.file.name}: {error}.") from None
    if arguments.format == "json":
        print(json.dumps(document, indent=2))
    else:
        print(block if arguments.format == "toml" else f"{text}\n\nPaste this into a basis:\n\n{block}")


def _inline(values: dict[str, Any]) -> str:
    written = (
        f'{key} = "{value}"' if isinstance(value, str) else f"{key} = {value:.10g}" for key, value in values.items()
    )
    return "{ " + ", ".join(written) + " }"


def _vasicek(history: pl.DataFrame, arguments: Namespace) -> tuple[dict[str, Any], str, str]:
    fit = fit_vasicek(history, arguments.step)
    parameters, ahead = fit.model.model_dump(), forecast(fit.model, arguments.years)
    facts = {"step": arguments.step, "observations": fit.observations, "mape": fit.mape, "grade": fit.grade}
    quality = fit.grade if fit.mape is None else f"{fit.mape:.2%}, {fit.grade}"
    text = [
        printable(f"Vasicek model for {arguments.source}, from {fit.observations} {arguments.step}ly averages"),
        pairs([*((name, f"{value:.6f}") for name, value in parameters.items() if name != "model"), ("MAPE", quality)]),
        "\nForecast, with its 95% band",
        table(ahead.columns, ((year, *(f"{rate:8.3%}" for rate in rates)) for year, *rates in ahead.rows()), "  "),
    ]
    return (parameters | facts | {"forecast": ahead.to_dicts()}, "\n".join(text), f"interest = {_inline(parameters)}")


def _gompertz(rates: pl.DataFrame, arguments: Namespace) -> tuple[dict[str, Any], str, str]:
    if not (ages := re.fullmatch("([0-9]{1,3})-([0-9]{1,3})", arguments.ages)):
        raise UsageError("--ages must be a range such as 30-90.")
    ultimate = rates.filter(pl.col("issue_age").is_null())
    laws = {
        name: fit_gompertz(ultimate.filter(sex=sex), int(ages[1]), int(ages[2])).model_dump(include={"law", "B", "c"})
        for sex, name in (("M", "male"), ("F", "female"))
        if sex in ultimate["sex"]
    }
    text = [
        printable(f"Gompertz law μ(x) = B·c^x for {arguments.source}, ages {arguments.ages}"),
        table(["sex", "B", "c"], ((name, f"{law['B']:.6e}", f"{law['c']:.6f}") for name, law in laws.items()), "  "),
    ]
    keys = {name: f"mortality.{name}" if len(laws) > 1 else "mortality" for name in laws}
    return laws, "\n".join(text), "\n".join(f"{keys[name]} = {_inline(law)}" for name, law in laws.items())
