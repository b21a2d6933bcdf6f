"""Prophet's model point files and tables (.rpt, .PRO, .fac): CSV whose header is marked "!" and whose data "*"."""

import re
from collections.abc import Iterator

from pipeline.files.formats.source import Source, listed

_HEADER = re.compile(rb' *"?![0-9]*"? *(?=,)')
_DATA = re.compile(rb' *"?\*"? *,')
_OWN = re.compile(rb'[\s,]*$| *"?&"? *,|\x1a|##END##')  # A blank line, the header's echo, or the end mark.
_COUNT = re.compile(rb'(?i) *"?NUMLINES"? *, *([0-9]{1,12})')


def is_prophet(head: bytes) -> bool:
    lines = head.split(b"\n")
    return any(map(_HEADER.match, lines)) and any(_DATA.match(line) or _COUNT.match(line) for line in lines)


def marked_lines(blocks: Iterator[bytes], source: Source) -> Iterator[bytes]:
    """The blocks with all lines but the header and the data left blank, so that rows keep their numbers."""
    number, rows, has_header, skipped = 0, 0, False, list[int]()
    stated: tuple[int, int] | None = None
    for block in blocks:
        count = block.count(b"\n")
        if has_header and block.startswith(b"*,") and block.count(b"\n*,") == count - 1:
            number, rows = number + count, rows + count
            yield block
            continue
        kept = []
        for line in block.split(b"\n")[:-1]:
            number += 1
            if _DATA.match(line):
                if not has_header:
                    reason = 'This row is marked as data, but the header, marked "!", is below it. Move the header up'
                    raise source.fault("data_above_header", reason, number)
                rows += 1
                kept.append(line)
            elif mark := _HEADER.match(line):
                if has_header:
                    raise source.fault("second_table", "A second table starts here. Give each its own file", number)
                has_header = True
                kept.append(line[mark.end() :])
            else:
                kept.append(b"")
                if count_match := _COUNT.match(line):
                    stated = int(count_match[1]), number
                elif has_header and not _OWN.match(line):
                    skipped.append(number)
        yield b"\n".join([*kept, b""])
    if stated and stated[0] != rows:
        reason = f'NUMLINES is {stated[0]:,}, but the rows marked "*" are {rows:,}. Export again, or correct NUMLINES'
        raise source.fault("row_count", reason, stated[1])
    if skipped:
        source.note(f'skipped what is not marked "*", at row {listed(skipped)}.')
