"""Turns the configuration's assumptions into numbers: reads their files, fits their models, applies scenarios."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from pipeline.actuarial.bases.fitting import FitError, fit_vasicek
from pipeline.actuarial.bases.interest import ShiftError, shifted
from pipeline.actuarial.bases.mortality import law_rates
from pipeline.assumptions import bands, look_ups, path_files, tariffs
from pipeline.assumptions.cash_values import read_cash_values
from pipeline.assumptions.exchange_rates import read_exchange_rates
from pipeline.assumptions.interest.interest_rates import read_history, read_spot_curve
from pipeline.assumptions.mortality.mortality_tables import read_mortality
from pipeline.assumptions.mortality.plausibility import swapped_sexes
from pipeline.files.values.vocabulary import currency_code
from pipeline.side_files.assumption_file import SideFile, add_new
from pipeline.side_files.named_tables import Tables, name_of
from schemas.configuration.basis import (
    Basis,
    BySex,
    Interest,
    Law,
    MortalitySource,
    SpotCurve,
    VasicekHistory,
)
from schemas.configuration.exchange import Exchange
from schemas.configuration.look_ups import STOPS, LookUp
from schemas.configuration.paths import DrawnPaths
from schemas.configuration.reading import FileSettings, FileSource, InputOptions
from schemas.configuration.scenarios import Shift
from schemas.errors import Finding, InputError, NotReadyError, Place
from schemas.results.manifest import BASE, Manifest
from schemas.results.tables import TABLES

# Takes the source, the configuration's folder and `[input]`.
FileReader = Callable[[FileSource, Path, InputOptions], SideFile]

_CONFIGURATION = (Place("configuration"),)


class AssumptionReader:
    """Fills in a manifest's `bases`, and records there each file read and each fault found."""

    def __init__(self, manifest: Manifest, folder: Path) -> None:
        self._manifest, self._config, self._folder = manifest, manifest.configuration, folder
        self._files: dict[tuple[str, FileSource], SideFile | None] = {}
        self._tables = Tables(self._config.tables, folder, self._config.input, manifest)
        self._sex_codes = self._config.values.get("sex")

    def read(self) -> dict[str, pl.DataFrame]:
        """The run's tables of assumptions. A full run on a scenario has that scenario's bases as its own."""
        config, chosen = self._config, self._manifest.scenario
        scenarios = {BASE: chosen} | ({} if chosen else {name: name for name in config.scenarios})
        tables = [pl.DataFrame(schema=TABLES["rates"])]
        for key, scenario in ((key, config.scenario(name)) for key, name in scenarios.items()):
            bases = self._manifest.bases[key] = scenario.bases()
            for name, basis in bases.items():
                changed_keys = scenario.keys_for(name)
                is_moved = changed_keys.keys() & {"interest", "interest_shift"}
                path = f"scenarios.{scenario.name}" if is_moved else f"bases.{name}"
                bases[name] = self._with_interest(basis, scenario.shift_for(name, basis), path)
                if key == BASE or "mortality" in changed_keys:
                    rates = self.rates(basis.mortality)
                    tables.append(rates.with_columns(scenario=pl.lit(key or None, pl.String), basis=pl.lit(name)))
            for name, multiplier in scenario.replaced_multipliers().items():
                replaced = "look-up" if isinstance(multiplier, LookUp) else f"{multiplier:g}"
                reason = (
                    f"replaces the {replaced} of the basis {name}, and does not multiply it. For a shock, write "
                    "mortality_scale in its place. To replace it on purpose, set mortality_scale to the ratio"
                )
                self._warn("replaced_multiplier", reason, f"scenarios.{scenario.name}.mortality_multiplier")
        for name, product in config.products.items():
            if product.return_of_premium and product.surrender_basis:
                reason = (
                    "leaves out the premiums that the product returns, so each lapse looks like a profit. "
                    "Give the contract's values as surrender = { table = … }"
                )
                self._warn("surrender_without_returns", reason, f"products.{name}.surrender.basis")
        if config.exchange:
            self._read_exchange(config.exchange)
        for name, test in self._manifest.profit_tests.items():
            discount = self._interest(test.discount, 0, f"profit.{name}.discount")
            self._manifest.profit_tests[name] = test.model_copy(update={"discount": discount})
        contract_terms = {"contract_rates": self._contract_rates(), "cash_values": self._cash_values()}
        return {"rates": pl.concat(tables, how="diagonal"), "borrowed_rates": self._borrowed_rates()} | contract_terms

    def look_ups(self) -> dict[str, pl.DataFrame]:
        """The rows of each, by its `stored_name`."""
        config, tables, read = self._config, {}, partial(look_ups.read_look_up, config=self._config)
        covers = (pair for product in config.products.values() for pair in product.covers.items())
        probabilities = {f"incidence.{name}.rate" for name, cover in covers if cover.effect != "repeats"}
        for path, use in config.look_ups():
            if side_file := self._side_file("look_up", use.look_up.unscaled, read):
                is_incidence, name = use.path in probabilities, use.look_up.stored_name
                faults = [*look_ups.value_faults(side_file, use, path, 1.0 if is_incidence else None)]
                doubts = [] if faults else look_ups.value_doubts(side_file, use, path, config, is_incidence)
                add_new(self._manifest.refusals, faults)
                add_new(self._manifest.warnings, doubts)
                stops = bands.stops(side_file.frame, use.look_up)
                tables[name] = side_file.frame.select(stops.columns)
                tables |= {name + STOPS: stops} if stops.height else {}
        return tables

    def paths(self) -> dict[str, pl.DataFrame]:
        """The rows of each file of paths, by its `stored_name`. A path is one economy, so all bases have as many."""
        tables, counts, manifest = {}, dict[int, str](), self._manifest
        for scenario, bases in manifest.bases.items():
            for name, basis in bases.items():
                key, source = f"scenarios.{scenario}.paths" if scenario else f"bases.{name}.paths", basis.file_of_paths
                count = basis.paths.count if isinstance(basis.paths, DrawnPaths) else 0
                if source and (side_file := self._side_file("paths", source, path_files.read_paths)):
                    is_known = (stored := FileSettings.of(source).stored_name) in tables
                    tables[stored], count = side_file.frame, side_file.frame["path"].n_unique()
                    if not manifest.refusals and not (scenario and is_known):
                        add_new(
                            manifest.warnings, list(path_files.doubts(side_file, basis, manifest.valuation_date, key))
                        )
                if count and scenario == BASE:
                    counts.setdefault(count, key)
        for count, key in list(counts.items())[1:]:
            first, first_key = next(iter(counts.items()))
            self._refuse(key, f"are {count:,}, but {first_key} are {first:,}. Give every basis the same number")
        return tables

    def _borrowed_rates(self) -> pl.DataFrame:
        """Each `basis` and `sex` whose `file` says that it is for the other sex, unless it is named for both."""
        rows = []
        for name, basis in self._manifest.bases[BASE].items():
            table = basis.mortality
            male, female = (table.male, table.female) if isinstance(table, BySex) else (table, table)
            for sex, source in () if isinstance(table, BySex) and male == female else (("M", male), ("F", female)):
                side_file = None if isinstance(source, Law) else self._files["mortality", source]
                if side_file and side_file.detected.get("sex", sex) != sex:
                    rows.append((name, sex, side_file.file.name))
        return pl.DataFrame(rows, dict.fromkeys(("basis", "sex", "file"), pl.String), orient="row")

    def _contract_rates(self) -> pl.DataFrame:
        """The death rates that contracts name, which no scenario moves."""
        names = [product.surrender_basis for product in self._config.products.values() if product.surrender_basis]
        bases = {name: self._with_interest(self._config.bases[name], 0, f"bases.{name}") for name in names}
        self._manifest.contract_bases = bases
        tables = [self.rates(basis.mortality).with_columns(of=pl.lit(f"bases.{name}")) for name, basis in bases.items()]
        for name, product in self._config.products.items():
            sources = {treaty.stored_name(name): treaty.rates for treaty in product.treaties if treaty.rates}
            tables += [self.rates(x, "treaty_rates").with_columns(of=pl.lit(of)) for of, x in sources.items()]
        return pl.concat(tables) if tables else pl.DataFrame()

    def _cash_values(self) -> pl.DataFrame:
        tables, read = [], partial(read_cash_values, sex_codes=self._sex_codes)
        for name, product in self._config.products.items():
            terms = product.surrender
            if terms and terms.table is not None and (side_file := self._side_file("cash_values", terms.table, read)):
                tables.append(tariffs.values_in_unit(side_file, terms).with_columns(product=pl.lit(name)))
                self._manifest.warnings += tariffs.doubts(side_file, name, self._config.products)
        return pl.concat(tables) if tables else pl.DataFrame()

    def _read_exchange(self, exchange: Exchange) -> None:
        given = exchange.rates
        if not isinstance(given, dict):
            read = partial(read_exchange_rates, day=self._manifest.valuation_date)
            if (rows := self.file("exchange", given, read)) is None:
                return
            given = dict(rows.rows())
        into, rates, faults = currency_code(exchange.into), dict[str, float](), []
        for name, rate in [(into, 1.0), *given.items()]:
            if (known := rates.setdefault(currency_code(name), rate)) != rate:
                faults.append(f"give {name} as {rate:,.10g}, but it is also {known:,.10g} {into}. Keep one of them")
        for currency in dict.fromkeys(product.currency for product in self._config.products.values()):
            if currency_code(currency) in rates:
                self._manifest.exchange_rates[currency] = rates[currency_code(currency)]
            else:
                faults.append(f"have none for {currency}. Add the price of one {currency} in {exchange.into}")
        self._refuse("exchange.rates", *faults)

    def _refuse(self, key: str, *reasons: str) -> None:
        add_new(self._manifest.refusals, [Finding("configuration", reason, key, _CONFIGURATION) for reason in reasons])

    def _warn(self, rule: str, reason: str, key: str) -> None:
        self._manifest.warnings.append(Finding(rule, reason, key, _CONFIGURATION, severity="warning"))

    def _with_interest(self, basis: Basis, shift: Shift, path: str) -> Basis:
        return basis.model_copy(update={"interest": self._interest(basis.interest, shift, f"{path}.interest")})

    def file(self, role: str, source: FileSource, read: FileReader) -> pl.DataFrame | None:
        """The frame that `read` gives, or None if the file was refused."""
        side_file = self._side_file(role, source, read)
        return side_file.frame if side_file else None

    def awaited(self, role: str, source: FileSource, read: FileReader) -> pl.DataFrame:
        """The same with its `file`, or nothing. It comes with the extracts, so a scheduled run waits for it too."""
        name = name_of(source, self._manifest.valuation_date)
        if not FileSettings.of(source).query and not (self._folder / name).exists():
            raise NotReadyError.at(Place(name), "missing_file", "There is no such file. Check the path", role)
        rows = self.file(role, source, read)
        return pl.DataFrame() if rows is None or rows.is_empty() else rows.with_columns(file=pl.lit(name))

    def _side_file(self, role: str, source: FileSource, read: FileReader) -> SideFile | None:
        """Each file is read and recorded once."""
        if (role, source) not in self._files:
            self._files[role, source], manifest = None, self._manifest
            try:
                side_file = read(self._tables.resolved(source, role), self._folder, self._config.input)
            except NotReadyError:
                raise
            except InputError as error:
                add_new(manifest.refusals, [replace(f, field=f.field or role) for f in error.findings])
            else:
                side_file.record_in(manifest, role)
                self._files[role, source] = side_file
        return self._files[role, source]

    def rates(self, source: MortalitySource, role: str = "mortality") -> pl.DataFrame:
        """`sex`, `issue_age`, `age` and `qx` of a table, a law or one for each sex. Empty if a file was refused."""
        male, female = (source.male, source.female) if isinstance(source, BySex) else (source, source)
        tables = [self._table(male, "M", role), self._table(female, "F", role)]
        if any(table is None for table in tables):
            return pl.DataFrame(schema=TABLES["rates"]).drop("scenario", "basis")
        rates = pl.concat(table for table in tables if table is not None)
        day = self._manifest.valuation_date
        name = name_of(source, day) if isinstance(source, str | FileSettings) else "configuration"
        add_new(self._manifest.warnings, swapped_sexes(rates, name))
        return rates

    def _table(self, source: FileSource | Law, sex: str, role: str) -> pl.DataFrame | None:
        if isinstance(source, Law):
            return law_rates(source).select(sex=pl.lit(sex), issue_age=pl.lit(None, pl.Int16), age="age", qx="qx")
        rates = self.file(role, source, partial(read_mortality, sex_codes=self._sex_codes))
        return None if rates is None else rates.filter(sex=sex)

    def _interest(self, interest: Interest, shift: Shift, key: str) -> Interest:
        """The interest as numbers. If it is refused, it comes back as it was, and the run stops before valuing."""
        if isinstance(interest, SpotCurve) and interest.shift is not None:
            self._refuse(f"{key}.shift", "is not a setting. Remove it, and give interest_shift in a scenario")
            return interest
        try:
            if isinstance(interest, VasicekHistory):
                history = self.file("history", interest.history, read_history)
                if history is None:
                    return interest
                interest = fit_vasicek(history, interest.step).model
            elif isinstance(interest, SpotCurve) and not isinstance(interest.spot, dict):
                curve = self.file("spot", interest.spot, partial(read_spot_curve, day=self._manifest.valuation_date))
                if curve is None:
                    return interest
                interest = SpotCurve(spot=dict(curve.rows()), ultimate=interest.ultimate)
            return shifted(interest, shift)
        except (FitError, ShiftError) as error:
            self._refuse(key, str(error))
        return interest
