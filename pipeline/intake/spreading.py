"""Has other machines read the portfolio: a file each, or a range of a Parquet file's row groups.

Only a plain success is taken from them. A file that one cannot see, or finds a fault in, is left to be read whole on
this machine, so that the results and the messages are the same either way.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import polars as pl

from pipeline.files.formats.input_file import File
from pipeline.files.formats.parquet import row_ranges
from pipeline.intake.file_reading import FileReader
from pipeline.intake.joins import added
from pipeline.intake.reader import Reading
from pipeline.runtime.progress import counted


@dataclass(frozen=True)
class Span:
    reader: FileReader
    file: File
    state: tuple[int, int] | None  # The file's, as this machine saw it.
    prefix: str
    number: int  # Within the file.


Spread = Callable[[Callable[[Span], Reading | None], Sequence[Span]], Iterator[Reading | None]]  # As `map` is.


def read_span(span: Span) -> Reading | None:
    with suppress(Exception, pl.exceptions.PanicException):  # Its text, which may hold policy data, reaches no log.
        if span.file.state() == span.state:
            return span.reader.read(span.file, f"{span.prefix}{span.number:05}-")
    return None


def _joined(readings: Sequence[Reading]) -> Reading | None:
    """None if a convention, which holds for a whole file, was not settled alike in each of its ranges."""
    whole, *others = readings
    for other in others:
        whole.rows += other.rows
        whole.problems += other.problems
        known = {(warning.rule, warning.field) for warning in whole.warnings}
        whole.warnings += [warning for warning in other.warnings if (warning.rule, warning.field) not in known]
        whole.notices += [notice for notice in other.notices if notice not in whole.notices]
        whole.tally.add(other.tally)
        whole.matches = added(whole.matches, other.matches)
        whole.evidence |= other.evidence
        whole.record.detected |= other.record.detected
    return None if others and (whole.problems or len(dict(whole.evidence)) < len(whole.evidence)) else whole


def read_elsewhere(files: dict[str, tuple[FileReader, File]], spread: Spread) -> dict[str, Reading]:
    """The files that were read, by their prefixes. The others have left nothing in the store."""
    states = {prefix: file.state() for prefix, (_, file) in files.items()}
    spans = [
        Span(reader, replace(file, row_groups=groups), states[prefix], prefix, number)
        for prefix, (reader, file) in files.items()
        for number, groups in enumerate(row_ranges(file, reader.config.batch_size))
    ]
    if len(spans) < 2 and not any(span.reader.source.extract for span in spans):
        return {}
    of_spans, readings = defaultdict[str, list[Reading | None]](list), {}
    for number, (span, reading) in enumerate(zip(spans, spread(read_span, spans), strict=True), 1):
        of_spans[span.prefix].append(reading)
        counted("part", number, len(spans))
    for prefix, (reader, file) in files.items():
        parts = [reading for reading in of_spans[prefix] if reading]
        if len(parts) == len(of_spans[prefix]) and file.state() == states[prefix] and (whole := _joined(parts)):
            readings[prefix] = whole
        else:
            reader.clear(prefix)
    return readings
