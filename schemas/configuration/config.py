"""The configuration model: what `valuation.toml` may hold."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, ValidationError, model_validator

from schemas.configuration.adjustments import Adjustment
from schemas.configuration.basis import EVENTS, TRACES_OF_SHOCKS, Basis
from schemas.configuration.combinations import misfits
from schemas.configuration.control import Control
from schemas.configuration.exchange import Exchange
from schemas.configuration.extracts import Cell, Extract, Headers, Paths, generations
from schemas.configuration.inheritance import with_inherited
from schemas.configuration.joins import Join, TableFiles
from schemas.configuration.look_ups import MOVING_KEYS, LookUpUse, look_ups_in
from schemas.configuration.product import Product
from schemas.configuration.reading import Files, FileSource, InputOptions
from schemas.configuration.scenarios import Scenario
from schemas.configuration.section import KeyFault, Name, Section, Share, Whole, describe
from schemas.errors import Finding, InputError, Place, did_you_mean
from schemas.inputs.policies import BLANK_IS_ONE, FEATURE_OF_FIELD, FIELDS, FIRST_FIELDS, ONLY_IF_NAMED
from schemas.results.view_columns import (
    GROUP_TYPES,
    PROJECTED_FLOWS,
    PROJECTED_POLICIES,
    RESERVES_COLUMNS,
    grouping_columns,
)


def _valuation_date(value: Any) -> date | str:
    if value == "last_month_end":
        return str(value)
    if isinstance(value, str):
        with suppress(ValueError):
            value = date.fromisoformat(value)
    if type(value) is not date or not 1900 <= value.year <= 2200:
        raise ValueError('must be a date such as 2025-12-31, or "last_month_end"')
    return value


class Config(Section):
    valuation_date: Annotated[date | str, PlainValidator(_valuation_date)]
    portfolio: Paths = Field(default_factory=list)
    warehouse: str = "warehouse"
    max_rejects: Annotated[Whole, Field(ge=0)] = 0
    max_excluded: Share = 0.9
    keep: list[Name] = Field(default_factory=list)
    ignore: list[Name] | None = None
    project_by: list[Name] = Field(default_factory=list)
    batch_size: Annotated[Whole, Field(ge=1)] = 1_000_000
    bases: dict[Name, Basis] = Field(min_length=1)
    products: dict[Name, Product] = Field(min_length=1)
    scenarios: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    columns: dict[str, Headers] = Field(default_factory=dict)
    values: dict[str, dict[str, Cell]] = Field(default_factory=dict)
    defaults: dict[str, Cell] = Field(default_factory=dict)
    input: InputOptions = Field(default_factory=InputOptions)
    adjust: list[Adjustment] = Field(default_factory=list)
    control: Control | None = None
    exchange: Exchange | None = None
    extracts: Annotated[list[Extract], Field(max_length=1_000)] = Field(default_factory=list)
    claims: FileSource | None = None
    study: dict[str, Any] | None = None  # A valuation reads none of its keys. With it, a run stores exit dates.
    tables: TableFiles = Field(default_factory=dict)
    join: list[Join] = Field(default_factory=list)
    transactions: Files = Field(default_factory=list)  # A valuation does not read them.

    @model_validator(mode="before")
    @classmethod
    def _inherit(cls, data: Any) -> Any:
        return with_inherited(data) if isinstance(data, Mapping) else data

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        self._check_columns()
        self._check_adjustments()
        self._check_project_by()
        self._check_extracts()
        for name, own in self.bases.items():
            for key in (key for key in (*EVENTS, *TRACES_OF_SHOCKS) if getattr(own, key) is not None):
                raise KeyFault(f"bases.{name}.{key}", "comes only from a scenario or a stress. Remove it")
        under = {scenario: self.bases_under(scenario) for scenario in (None, *self.scenarios)}
        for name, product in self.products.items():
            if product.basis is None and len(self.bases) > 1:
                raise KeyFault(f"products.{name}.basis", f"is needed. Choose from: {', '.join(self.bases)}")
            surrender = product.surrender_basis
            for key, basis in (("basis", product.basis), ("surrender.basis", surrender)):
                if basis is not None and basis not in self.bases:
                    hint = did_you_mean(basis, self.bases)
                    raise KeyFault(f"products.{name}.{key}", f'there is no basis "{basis}". {hint}')
            for life in (treaty.per for treaty in product.treaties if treaty.per not in (None, *self.kept)):
                raise KeyFault(f"products.{name}.reinsurance.per", f'"{life}" is not kept. List it under keep')
            if surrender and self.bases[surrender].is_gross:
                raise KeyFault(
                    f"products.{name}.surrender.basis", f"the surrender values of {name} need a net premium basis"
                )
            for scenario, bases in under.items():
                if product.return_of_premium and not bases[self.basis_of(name)].is_gross:
                    key = f"scenarios.{scenario}.method" if scenario else f"products.{name}.return_of_premium"
                    raise KeyFault(key, f'the premiums that {name} returns need a basis with method = "gross_premium"')
            self._check_features(name, under)
        self._check_look_ups()
        return self

    def _check_features(self, name: str, under: Mapping[str | None, Mapping[str, Basis]]) -> None:
        product, basis = self.products[name], self.basis_of(name)
        for scenario, bases in under.items():
            if misfit := next(misfits(product, bases[basis]), None):
                key, lacking = misfit
                where = f" under the scenario {scenario}" if scenario else ""
                raise KeyFault(f"products.{name}.{key}", f"needs the basis {basis}{where} to have {lacking}")
        if product.renewable and (pool := product.renewable.kept_column) and pool not in self.kept:
            reason = f'"{pool}" is not policy, product or a kept column. List it under keep'
            raise KeyFault(f"products.{name}.renewable.pool", reason)
        for title, cover in product.covers.items():
            if cover.kept_column and cover.kept_column not in self.kept:
                reason = f'"{cover.amount}" is not sum_assured, gross_premium or a kept column. List it under keep'
                raise KeyFault(f"products.{name}.covers.{title}.amount", reason)

    def _check_look_ups(self) -> None:
        known = [*FIELDS, *self.kept, "issue_year", "extract"]
        for path, use in self.look_ups():
            unknown = [key for key in use.look_up.fixed_keys if key not in known]
            if unknown:
                hint = did_you_mean(unknown[0], [*known, *MOVING_KEYS])
                raise KeyFault(f"{path}.by", f'"{unknown[0]}" is neither ours nor listed under keep. {hint}')
            if "month_ahead" in use.look_up.by and use.key != "fund_return":
                raise KeyFault(f"{path}.by", "month_ahead serves only fund_return. Use policy_year or calendar_year")

    def look_ups(self) -> Iterator[tuple[str, LookUpUse]]:
        """Each with the path of its key. Those that scenarios bring come last."""
        owners: dict[str, Section] = {f"products.{name}": product for name, product in self.products.items()}
        owners |= {f"bases.{name}": basis for name, basis in self.bases.items()}
        for owner, section in owners.items():
            yield from ((f"{owner}.{use.path}", use) for use in look_ups_in(section))
        for name, keys in self.scenarios.items():
            for basis in self.bases_under(name).values():
                brought = (use for use in look_ups_in(basis) if use.path.partition(".")[0] in keys)
                yield from ((f"scenarios.{name}.{use.path}", use) for use in brought)

    def _check_columns(self) -> None:
        for section in ("columns", "values", "defaults"):
            known = [*FIELDS, *self.keep]
            for column in getattr(self, section):
                if column not in known:
                    raise KeyFault(f"{section}.{column}", f"unknown column. {did_you_mean(column, known)}")
        for column in self.columns:
            most = {"date": 3, "number": 1, "whole": 1}.get(FIELDS.get(column, ""))
            if most and len(self.headers(column)) > most and (column in FIRST_FIELDS or column not in self.keep):
                reason = "joins a year, a month and a day at most" if most == 3 else "is a number, so it has one column"
                raise KeyFault(f"columns.{column}", f"{reason}. Shorten the list")
        for column in (*self.columns, *self.keep, *self.tested):
            if used := [header for header in self.headers(column) if self.ignores(header)]:
                raise KeyFault("ignore", f'lists "{used[0]}", which is in use as {column}. Remove one of the two')
        taken = {*RESERVES_COLUMNS, "run_id", "scenario"} - set(FIRST_FIELDS)
        for column in self.keep:
            if column.lower() in taken or (column.lower() in FIRST_FIELDS and column not in FIRST_FIELDS):
                remedy = f'Keep it as "old_{column}", with old_{column} = "{column}" under [columns]'
                raise KeyFault("keep", f'the results already have a column "{column.lower()}". {remedy}')
            if column not in FIRST_FIELDS:
                taken.add(column.lower())

    def _check_extracts(self) -> None:
        if self.extracts and self.portfolio:
            raise KeyFault("portfolio", "cannot stand beside extracts. Move it into an extract of its own")
        if self.extracts and self.join:
            raise KeyFault("join", "cannot stand beside extracts. Write [[extracts.join]] below the one that it serves")
        generations(self.extracts)
        for extract in self.extracts:
            try:
                self.for_extract(extract)._check_columns()
                self.for_extract(extract)._check_adjustments()
            except KeyFault as fault:
                raise KeyFault(f"extracts.{extract.name}.{fault.path}", str(fault)) from None

    def for_extract(self, extract: Extract) -> "Config":
        """As if that extract were the portfolio. The top-level tables serve key by key where it gives none."""
        given = {key: value for key, value in extract.input if value is not None}
        of_extract = {
            **{table: getattr(self, table) | getattr(extract, table) for table in ("columns", "values", "defaults")},
            "portfolio": extract.portfolio,
            "input": self.input.model_copy(update=given),
            "ignore": self.ignore if extract.ignore is None else extract.ignore,
            "adjust": [*extract.adjust, *self.adjust],
            "control": extract.control or self.control,
            "join": extract.join,
        }
        return self.model_copy(update=of_extract)

    def _check_project_by(self) -> None:
        known = [*self.kept, *GROUP_TYPES]
        taken = {"month", "month_end", "timing", *PROJECTED_FLOWS, *PROJECTED_POLICIES}
        for column in grouping_columns(self.project_by):
            if column not in known:
                hint = did_you_mean(column, known)
                raise KeyFault("project_by", f'"{column}" is neither ours nor listed under keep. {hint}')
            if column.lower() in taken:
                remedy = f'Keep it as "old_{column}", with old_{column} = "{column}" under [columns]'
                raise KeyFault("project_by", f'the projected views already have a column "{column.lower()}". {remedy}')
            taken.add(column.lower())

    def _check_adjustments(self) -> None:
        for number, adjustment in enumerate(self.adjust, 1):
            adjustment.check_names(f"adjust.{number}", self.keep, {"product": self.products, "basis": self.bases})
            tested = [] if "basis" in self.columns else adjustment.when.get("basis", [])
            unknown = [str(name) for name in tested if name != "" and str(name) not in self.bases]
            if unknown:
                hint = did_you_mean(unknown[0], self.bases)
                raise KeyFault(f"adjust.{number}.when.basis", f'there is no basis "{unknown[0]}". {hint}')

    def headers(self, column: str) -> list[str]:
        """The headers that `[columns]` gives a column, or else its own name."""
        named = self.columns.get(column, column)
        return named if isinstance(named, list) else [named] if named else []

    def ignores(self, header: str) -> bool:
        """Whether `ignore` lists a file's column, in any letter case and spacing."""
        return any(name.casefold().split() == header.casefold().split() for name in self.ignore or ())

    @property
    def adjusted(self) -> set[str]:
        """The columns that an adjustment may fill."""
        return {
            column
            for adjustment in self.adjust
            for column in (*adjustment.set, *adjustment.compute, *adjustment.scale.keys() & BLANK_IS_ONE)
        }

    @property
    def tested(self) -> list[str]:
        """The file's own columns that adjustments test or compute with."""
        names = dict.fromkeys(column for adjustment in self.adjust for column in adjustment.inputs)
        ours = [field for field in FIELDS if field not in ONLY_IF_NAMED or self.seeks(field)]
        return [name for name in names if name not in ours and name not in self.keep]

    @property
    def kept(self) -> list[str]:
        """The `keep` columns that the results would not show anyway."""
        return [column for column in dict.fromkeys(self.keep) if column not in RESERVES_COLUMNS]

    def seeks(self, field: str) -> bool:
        """Whether a field is read from a file that has it. Some mean nothing unless a setting calls for them."""
        is_named = field in self.columns and field not in self.kept
        if field in ONLY_IF_NAMED:
            return bool(self.products_using(field)) or (field not in self.kept and self.names(field))
        key = {"loan_rate": "loan", "ceded_sum": "reinsurance"}.get(field)
        if key is None:
            return is_named or field != "basis"
        is_named |= any(field in adjustment.columns for adjustment in self.adjust) and field not in self.kept
        return is_named or any(getattr(product, key) for product in self.products.values())

    @property
    def cover_columns(self) -> dict[str, list[str]]:
        """Each kept column that is a cover's amount, and the products that have such a cover."""
        columns = dict[str, list[str]]()
        for name, product in self.products.items():
            for column in filter(None, dict.fromkeys(cover.kept_column for cover in product.covers.values())):
                columns.setdefault(column, []).append(name)
        return columns

    def names(self, field: str) -> bool:
        """Whether `[columns]`, `[defaults]` or an adjustment gives a field its values."""
        is_changed = any(field in adjustment.changed for adjustment in self.adjust)
        return field in self.columns or field in self.defaults or is_changed

    def products_using(self, field: str) -> list[str]:
        """Those with the feature that a field belongs to."""
        feature = FEATURE_OF_FIELD.get(field)
        return [name for name, product in self.products.items() if feature and feature in product.projected_keys]

    @property
    def is_reinsured(self) -> bool:
        return any(product.reinsurance for product in self.products.values())

    @property
    def takaful_products(self) -> list[str]:
        return [name for name, product in self.products.items() if product.takaful]

    def basis_of(self, product: str) -> str:
        return self.products[product].basis or next(iter(self.bases))

    def scenario(self, name: str | None) -> Scenario:
        """With None, the one that changes nothing."""
        return Scenario(name or "", self.scenarios[name] if name else {}, self.bases)

    def bases_under(self, scenario: str | None) -> dict[str, Basis]:
        return self.scenario(scenario).bases()


def parse_config(data: Mapping[str, Any], file: str) -> Config:
    """Validates a configuration. Raises an `InputError` that names each bad key."""
    try:
        return Config.model_validate(data, context={"file": file})
    except ValidationError as error:
        findings = [
            Finding("configuration", reason, key, (Place(file),))
            for key, reason in dict.fromkeys(map(describe, error.errors()))
        ]
    raise InputError("The configuration was refused.", findings)
