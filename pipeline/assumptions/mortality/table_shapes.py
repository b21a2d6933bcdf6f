"""The shapes that mortality tables come in, each turned into one list of entries."""

import re
from dataclasses import replace

import polars as pl

from pipeline.assumptions.mortality.durations import durations_down, require_every_duration
from pipeline.assumptions.mortality.headings import OTHER, Heading, column_meaning
from pipeline.assumptions.mortality.rival_rates import warn_of_other_rates
from pipeline.assumptions.mortality.selection import ENTRY, Entries
from pipeline.files.values.vocabulary import SEXES, plain
from pipeline.side_files.file_columns import FileColumns
from pipeline.side_files.plausibility import doubt_unit

_MEASURES = ("qx", "px", "lx")  # In order of preference.
_AGES = ("issue_age", "age", "attained_age")
_NAMED = {measure: Heading(measure) for measure in _MEASURES} | {
    "rate": Heading(),
    "male": Heading(sex="male"),
    "female": Heading(sex="female"),
    "ultimate": Heading(is_ultimate=True),
    **{f"duration_{n}": Heading(duration=n) for n in range(51)},
}
COLUMNS = (*_AGES, "sex", "duration", *_NAMED)
_SEX_NAMES = {"M": "male", "F": "female"}
_SYMBOLS = {"p": Heading("px"), "l": Heading("lx")}
_LETTER_PAIRS = ({"m", "f"}, {"l", "p"}, {"p", "w"}, {"m", "w"})


class Shape:
    """Finds a wide, long or select table's `entries`."""

    def __init__(self, columns: FileColumns) -> None:
        self._side_file, self._columns = columns.side_file, columns
        self._meanings = {i: column_meaning(columns.labels[i]) for i in columns.free}
        self._meanings |= {i: ours for ours, i in columns.named.items() if ours not in _NAMED}
        self._age_kind, self._ages = self._age_columns()
        for position in self._ages:
            columns.use(self._age_kind, position)
        self._headings, self._measure = self._rate_columns()
        self._drop_doubles()
        hints = [self._age_kind.removesuffix("age").rstrip("_"), *(h.ages for h in self._headings.values())]
        if self._age_kind not in columns.named and self._ages[0] > max(self._headings):
            del hints[0]  # Ages to the right of a grid may be those of its ultimate rates alone.
        hints.append("attained" if re.search(r"q ?_?\[x ?[-−] ?t\] ?\+ ?t", columns.titles) else None)
        self._stated_ages = next(filter(None, hints), None)
        self._has_ultimate_apart = False
        frame, is_long = self._frame()
        heading = " ".join([columns.titles, *(columns.names[i] for i in (*self._ages, *self._headings))])
        self.entries = Entries(frame, self._measure, heading, self._stated_ages, is_long, self._has_ultimate_apart)
        if not columns.named.keys() & _NAMED.keys():
            warn_of_other_rates(columns, self._headings, self._naming())
        if self._measure == "qx":
            doubt_unit(self._side_file, frame.drop_nulls("text:value"), "value", "unit_in_title")

    def _keys(self, ours: str) -> list[int]:
        named = self._columns.named
        return [named[ours]] if ours in named else [i for i, meant in self._meanings.items() if meant == ours]

    def _only(self, ours: str) -> int | None:
        if len(positions := self._keys(ours)) > 1:
            raise self._columns.rivals(ours, positions)
        return min(positions, default=None)

    def _age_columns(self) -> tuple[str, list[int]]:
        """Several under one header are those of tables side by side."""
        columns = self._columns
        kinds = [kind for kind in _AGES if kind in columns.named] or [kind for kind in _AGES if self._keys(kind)]
        if not kinds and (corner := self._blank_corner()) is not None:
            return "age", [corner]
        if not kinds:
            raise columns.fault("not_a_table", f"No column of ages is known by its header. {columns.to_name('age')}")
        first, *others = self._keys(kinds[0])
        others = [i for i in others if not columns.shown(i).equals(columns.shown(first))]
        if any(columns.labels[i][-1] != columns.labels[first][-1] for i in others):
            raise columns.rivals("age", [first, *others])
        by_header = column_meaning(columns.labels[first])
        return by_header if by_header in _AGES and kinds[0] == "age" else kinds[0], [first, *others]

    def _blank_corner(self) -> int | None:
        """The column of ages in a grid that heads only its durations."""
        columns = self._columns
        first, *others = columns.free or [0]
        is_grid = len(others) > 1 and all(columns.names[i].rstrip("+").isdigit() for i in others)
        return first if is_grid and not columns.names[first] and (columns.numbers(first).diff() == 1).all() else None

    def _age_of(self, position: int) -> int:
        return max((i for i in self._ages if i < position), default=self._ages[0])

    def _rate_columns(self) -> tuple[dict[int, Heading], str]:
        columns = self._columns
        headings = {i: meant for i, meant in self._meanings.items() if isinstance(meant, Heading)}
        headings |= self._letters_as_symbols(headings)
        if any(labels[-1:] == ["lx"] for labels in columns.labels):  # Then Lx is the years lived.
            headings = {i: heading for i, heading in headings.items() if columns.labels[i][-1] != "Lx"}
        named = {i: _NAMED[ours] for ours, i in columns.named.items() if ours in _NAMED}
        for position, heading in named.items():
            by_header = column_meaning(columns.labels[position])
            if isinstance(by_header, Heading) and not heading.measure and by_header.measure in _MEASURES:
                named[position] = replace(heading, measure=by_header.measure)
            elif not heading.measure and self._counts_survivors(position):
                named[position] = replace(heading, measure="lx")
                self._side_file.note(f'the figures under "{columns.title(position)}" are read as survivors.')
        if any(not heading.is_ultimate for heading in named.values()):
            headings = {}
        elif named:
            headings = {i: heading for i, heading in headings.items() if heading.duration is not None}
        headings |= named
        for measure in _MEASURES:
            if chosen := {i: h for i, h in headings.items() if (h.measure or "qx") == measure}:
                return self._by_sex(chosen), measure
        reason = f"No column is known by its header to hold qx, px or lx. {columns.to_name('qx')}"
        raise columns.fault("not_a_table", reason)

    def _letters_as_symbols(self, headings: dict[int, Heading]) -> dict[int, Heading]:
        """L, P and M are sexes, or else survivors, a survival rate and a central rate, as in `x, l, p, q, m`."""
        columns = self._columns
        names = {i: plain(columns.labels[i][-1]).rstrip("%") for i in headings}
        letters = {i: name for i, name in names.items() if name in ("l", "p", "m", "f", "w")}
        survives = any(self._is_survival(i) for i, name in letters.items() if name == "p")
        is_paired = any(pair <= {*letters.values()} for pair in _LETTER_PAIRS)
        has_symbol = any(h.measure == "qx" and not h.sex for h in headings.values())
        if not survives and (is_paired or not has_symbol):
            return {}
        return {i: _SYMBOLS.get(name, Heading(OTHER)) for i, name in letters.items() if name in "lpm"}

    def _by_age(self, position: int) -> pl.Series:
        both = pl.DataFrame({"age": self._columns.figures(self._ages[0]), "figure": self._columns.figures(position)})
        return both.drop_nulls().sort("age")["figure"]

    def _counts_survivors(self, position: int) -> bool:
        """Whether the figures start too high to be rates in any unit, and only fall."""
        figures = self._by_age(position)
        is_falling = len(figures) > 5 and (figures.diff() <= 0).all() and figures[0] > figures[-1]
        return is_falling and figures[0] >= 1_000 and not self._columns.scale(position)

    def _is_survival(self, position: int) -> bool:
        """Whether the figures start above a half, and do not rise."""
        figures = self._by_age(position) / (self._columns.scale(position) or 1)
        return bool(len(figures) and figures[0] > 0.5 and (figures[0] >= figures[-1] or figures[0] > 0.9))

    def _by_sex(self, headings: dict[int, Heading]) -> dict[int, Heading]:
        """Rates for each sex go before those for both."""
        columns = self._columns
        sexed = {i: heading for i, heading in headings.items() if heading.sex}
        for position in sorted(headings.keys() - sexed.keys()) if sexed else ():
            is_astray = any(columns.labels[i][-1:] == columns.labels[position] for i in sexed)
            if is_astray or len({heading.sex for heading in sexed.values()}) < 2:
                titles = columns.listed(sorted([position, *sexed]))
                remedy = f"Name the columns, as in {columns.naming(male=None, female=None)}, or one for both as qx"
                if is_astray:
                    raise columns.fault("two_candidates", f"The sexes of {titles} are not clear. {remedy}")
                reason = f"Of {titles}, only the rates that name a sex were read. {remedy}"
                columns.warn("two_candidates", reason)
                break
        return sexed or headings

    def _drop_doubles(self) -> None:
        """Of columns that mean the same, a header with the symbol itself goes first, with a warning."""
        columns, groups = self._columns, dict[tuple[str, str, int], list[int]]()
        for i, h in self._headings.items():
            groups.setdefault((str(SEXES.get(h.sex or "", h.sex)), h.part, self._age_of(i)), []).append(i)
        of_each_sex = {_SEX_NAMES[sex]: alike[0] for (sex, _, _), alike in groups.items() if sex in _SEX_NAMES}
        for (sex, _, _), (first, *others) in groups.items():
            positions = [first, *(i for i in others if not columns.shown(i).equals(columns.shown(first)))]
            best = [i for i in positions if self._measure in re.sub(r"[\s_(]", "", columns.names[i])]
            if len(positions) > 1:
                likeliest = sorted(positions, key=lambda i: (i not in best, "prob" not in columns.names[i].lower()))
                error = columns.rivals(_SEX_NAMES.get(sex, self._measure), likeliest, **of_each_sex)
                if len(best) != 1:
                    raise error
                self._side_file.warnings += [replace(finding, severity="warning") for finding in error.findings]
                positions = best
            for position in {first, *others} - {positions[0]}:
                del self._headings[position]

    def _frame(self) -> tuple[pl.DataFrame, bool]:
        """The entries, and whether they come from a select table in long form."""
        columns, sex = self._columns, self._only("sex")
        sexes = None if sex is None else columns.use("sex", sex).fill_null("?")
        durations = self._durations_across()
        key, down = self._durations_down(sex) if not durations else (None, None)
        ages = {i: self._age_of(i) for i in self._headings} | self._ultimate_ages(durations)
        frames = [
            columns.select(
                column=pl.lit(columns.title(i)),
                **{
                    "text:age": columns.coded(self._age_kind, ages[i]),
                    "text:sex": pl.lit(heading.sex) if sexes is None else sexes,
                    "text:value": columns.use(self._ours(heading), i),
                },
                duration=pl.lit(durations.get(i) if down is None else down),
                scale=pl.lit(columns.scale(i) or columns.scale(self._ages[0])),  # The corner may give the unit.
            ).cast(pl.Schema(ENTRY))
            for i, heading in self._headings.items()
        ]
        columns.refuse_stacked(*self._ages, sex, key)
        entries = pl.concat(frames)
        keys = entries.drop_nulls("text:age").select("text:age", "text:sex", "duration")
        if len(self._ages) > 1 and keys.is_duplicated().any():
            rates = [*self._headings]
            remedy = f"Choose one, as in {columns.naming(age=self._age_of(rates[0]), **{self._measure: rates[0]})}"
            raise columns.fault("two_candidates", f"Tables for the same ages stand side by side. {remedy}")
        return entries, down is not None

    def _other_ages(self) -> list[int]:
        return [i for kind in ("attained_age", "age") for i in self._keys(kind) if i not in self._ages]

    def _ultimate_ages(self, durations: dict[int, int]) -> dict[int, int]:
        """A grid by issue age may give the ages of its ultimate rates in a column of their own."""
        columns, others = self._columns, [i for i in self._keys("attained_age") if i not in self._ages]
        if not durations or not others or (self._side_file.settings.ages or self._stated_ages) == "attained":
            return {}
        if self._age_kind == "age" and columns.shown(others[0]).equals(columns.shown(self._ages[0])):
            return {}
        columns.use("attained_age", others[0])
        self._stated_ages, self._has_ultimate_apart = "issue", True
        return {i: others[0] for i, duration in durations.items() if duration == max(durations.values())}

    def _naming(self) -> dict[str, int]:
        """The columns of rates that were read, as the setting `columns` would name them."""
        names = {self._ours(heading).replace(" ", "_"): i for i, heading in self._headings.items()}
        by_sex = {re.sub("_[pl]x$", "", name): i for name, i in names.items()}
        return {name: i for name, i in by_sex.items() if name in _NAMED} or {"ultimate": max(self._headings)}

    def _ours(self, heading: Heading) -> str:
        sex = _SEX_NAMES.get(str(SEXES.get(heading.sex or "")), heading.sex and "sex P")
        return " ".join(filter(None, [sex, heading.part, self._measure if self._measure != "qx" else None])) or "qx"

    def _durations_across(self) -> dict[int, int]:
        """Each column's duration, in a grid. Its last column is the ultimate."""
        columns, durations = self._columns, dict[int, int]()
        for sex in dict.fromkeys(heading.sex for heading in self._headings.values()):
            of_sex = {i: heading for i, heading in self._headings.items() if heading.sex == sex}
            numbered = sorted((h.duration, i) for i, h in of_sex.items() if h.duration is not None)
            ultimate, plain_rates = ([i for i, h in of_sex.items() if h.part == part] for part in ("ultimate", ""))
            if not numbered and ultimate and plain_rates:
                raise columns.rivals("qx", plain_rates + ultimate)
            if not numbered:
                continue
            # As with the headings q[x], q[x-1]+1 and qx.
            if not ultimate and self._stated_ages == "attained" and of_sex[numbered[-1][1]].ages:
                ultimate, plain_rates = plain_rates, []
            for position in plain_rates:
                del self._headings[position]
            require_every_duration(columns, [duration for duration, _ in numbered], "columns")
            durations |= {i: place for place, i in enumerate([*(i for _, i in numbered), *ultimate])}
        return durations if any(durations.values()) else {}

    def _has_ultimate_rows(self) -> bool:
        """Rates with an attained age and no issue age. After one select year, nothing else shows a select table."""
        columns, others = self._columns, self._other_ages()
        if self._age_kind != "issue_age" or not others:
            return False
        is_filled = columns.shown(others[0]).is_not_null() & columns.shown(min(self._headings)).is_not_null()
        return (is_filled & columns.shown(self._ages[0]).is_null()).any()

    def _durations_down(self, sex: int | None) -> tuple[int | None, pl.Series | None]:
        """The column that gives each row's duration, and those durations, in a select table in long form."""
        columns, others = self._columns, self._other_ages()
        repeats = pl.DataFrame([columns.shown(i) for i in (self._ages[0], sex) if i is not None]).drop_nulls()
        is_long = "duration" in columns.named or repeats.is_duplicated().any() or self._has_ultimate_rows()
        if len(self._ages) > 1 or not is_long:
            return None, None
        if (position := self._only("duration")) is not None:
            columns.use("duration", position)
            return position, durations_down(columns, position, columns.shown(position))
        if self._age_kind != "issue_age" or not others:
            return None, None
        position, self._ages, self._stated_ages = self._ages[0], others[:1], "attained"
        columns.use("attained_age", others[0])
        years = (columns.figures(others[0]) - columns.figures(position)).cast(pl.String).fill_null("?")
        # A row with no issue age is an ultimate rate.
        return position, durations_down(columns, position, years.set(columns.shown(position).is_null(), "ultimate"))
