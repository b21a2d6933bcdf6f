"""What to study: a valuation's configuration, with its section `[study]`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from pipeline.files.configuration import load_config
from pipeline.files.sections import refusal
from pipeline.runs.request import Request
from pipeline.valuation.run import Job
from schemas.configuration.config import Config
from schemas.configuration.section import KeyFault
from schemas.configuration.study import CensusConfig, Study, StudyRecord
from schemas.kinds import STUDY


@dataclass(frozen=True)
class StudyJob:
    valuation: Job  # Its portfolio is the census.
    study: Study
    as_written: Mapping[str, Any]  # The whole configuration, from which a proposal starts.

    @classmethod
    def of(cls, request: Request) -> Self:
        """Raises an `InputError` that names each bad key."""
        study, job, as_written = request.section(STUDY, Study).settings, Job.of(request), request.data
        try:
            study = study.settled(job.config, job.valuation_date)
        except KeyFault as fault:
            raise refusal(request.config, [(f"{STUDY}.{fault.path}", str(fault))]) from None
        keys = dict(job.config) | _census_keys(job.config, study, as_written)
        keys[STUDY] = study.model_dump(mode="json", by_alias=True)
        config = CensusConfig.model_construct(**keys)
        return cls(Job(config, job.folder, job.valuation_date, None, job.inputs, job.label), study, as_written)

    def record(self) -> StudyRecord:
        return StudyRecord(**dict(self.valuation.manifest()))


def _census_keys(config: Config, study: Study, as_written: Mapping[str, Any]) -> dict[str, Any]:
    """`census` is one file for the whole book, unless each entry is NAME=PATH for an extract.

    Control totals and joins are those of the portfolio, so they do not apply to a census that takes its place.
    """
    if study.census is None:
        return {}
    names = [extract.name for extract in config.extracts]
    replaced = [entry.partition("=")[0] for entry in study.census if "=" in entry]
    if len(replaced) < len(study.census) or not {*replaced} <= {*names}:
        return {"portfolio": study.census, "extracts": [], "join": [], "control": None}
    extracts = load_config(as_written, portfolio=study.census)[0].extracts
    extracts = [x.model_copy(update={"control": None, "join": []}) if x.name in replaced else x for x in extracts]
    return {"extracts": extracts, "control": None}
