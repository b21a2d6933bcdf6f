"""From a text file's bytes to blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

import charset_normalizer
import numpy as np

from pipeline.files.formats.input_file import File
from schemas import limits
from schemas.errors import InputError

_NARROW, _WIDE = ["ascii", "utf_8", "cp1252"], ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_TO_A_WHOLE_CHARACTER = re.compile(rb"(?s)(?:.{4})*?.{3}[\0-\x7f]|.*")


def occurrences(block: bytes, character: str) -> int:
    """As `bytes.count`, but several times faster, and other threads can run meanwhile."""
    codes, step = np.frombuffer(block, np.uint8), limits.MIB // 2
    return sum(int(np.count_nonzero(codes[i : i + step] == ord(character))) for i in range(0, len(codes), step))


def encoding_of(blocks: Iterable[bytes], setting: str | None = None) -> str:
    """Judged by the first block that is not ASCII. A setting gives way only to a text's own byte order mark."""
    rest = iter(blocks)
    first = next(rest, b"")
    sample = next((block for block in chain([first], rest) if not block.isascii()), first)
    sample += _TO_A_WHOLE_CHARACTER.findall(next(rest, b""), 0, 4096)[0]
    matches = charset_normalizer.from_bytes(
        sample + b"\n" * (-len(sample) % 4),  # So that a file which is cut inside a character is refused as such.
        threshold=1e9,  # A table of figures is no prose, so no reading is dropped for looking odd.
        cp_isolation=_NARROW + _WIDE if b"\0" in sample else _NARROW,  # Or plain rows may pass for Chinese.
        preemptive_behaviour=False,  # The encoding that a configuration names is its portfolio's.
    )
    best = min(matches, key=lambda match: match.encoding == "cp1252", default=None)  # Nearly any bytes pass for that.
    if setting not in (None, "utf-16") and not (best and best.bom):  # "utf-16" leaves the byte order open.
        return str(setting)
    return codecs.lookup(best.encoding).name if best and best.encoding != "ascii" else "utf-8"


def detect_encoding(file: File, setting: str | None) -> str:
    return encoding_of(file.blocks(limits.MIB), setting)


def text_start(file: File) -> str:
    """The first characters, which tell markup from other text."""
    blocks = [*islice(file.blocks(2_048), 2)]
    return b"".join(blocks).decode(encoding_of(blocks), "replace").lstrip("\ufeff")


def text_blocks(
    file: File, encoding: str, size: int, on_open_end: Callable[[int], None] | None = None
) -> Iterator[bytes]:
    """Blocks of about `size` bytes, in UTF-8 with no mark, whose lines all end in a line feed.

    `on_open_end` is given the last line's number if the file itself leaves that line without an end.
    """
    line, rest = 1, b""
    for raw, is_last in _as_utf8(file, encoding, size):
        block = rest + raw
        held = b"\r" if block.endswith(b"\r") and not is_last else b""  # Its line feed may come next.
        if b"\r" in block:
            block = block.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if line == 1:
            if encoding == "cp1252" and block.startswith("ï»¿".encode()):  # The mark of UTF-8, on other text.
                raise _undecodable(file, "utf-8")
            block = block.removeprefix(codecs.BOM_UTF8)
        if is_last and (block := block.removesuffix(b"\x1a")) and not block.endswith(b"\n"):
            if on_open_end:
                on_open_end(line)
            block += b"\n"
        _check_lines(file, block, line)
        end = block.rfind(b"\n") + 1
        rest = block[end:] + held
        if end:
            yield block[:end]
            line += occurrences(block, "\n")


def lines_of(blocks: Iterable[bytes]) -> Iterator[str]:
    return (line for block in blocks for line in block.decode().split("\n")[:-1])


def _as_utf8(file: File, encoding: str, size: int) -> Iterator[tuple[bytes, bool]]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for block in file.blocks(size):
            plain = encoding in ("utf-8", "cp1252") and block.isascii() and not decoder.getstate()[0]
            yield (block if plain else decoder.decode(block).encode()), False
        yield decoder.decode(b"", final=True).encode(), True
    except UnicodeError:
        raise _undecodable(file, encoding) from None


def _undecodable(file: File, encoding: str) -> InputError:
    row, line = None, 1
    with suppress(UnicodeError):
        for text in codecs.iterdecode(file.blocks(limits.MIB), encoding, "replace"):
            before, bad, _ = text.partition("\ufffd")
            row = line = line + before.count("\n")
            if bad:
                break
    reason = f"The file is not valid {encoding} text. Save it as UTF-8, or name its encoding with [input] encoding"
    return file.fault("encoding", reason, row)


def _check_lines(file: File, block: bytes, line: int) -> None:
    if (nul := block.find(b"\0")) >= 0:
        reason = "The file holds NUL bytes, which text does not. Export it again as CSV, xlsx or Parquet"
        raise file.fault("not_text", reason, line + block.count(b"\n", 0, nul))
    start = 0
    while len(block) - start > limits.LINE_BYTES:
        end = block.rfind(b"\n", start, start + limits.LINE_BYTES + 1)
        if end < 0:
            reason = f"A line is longer than the limit of {limits.LINE_BYTES // limits.MIB} MiB. Check the line ends"
            raise file.fault("too_large", reason, line + block.count(b"\n", 0, start))
        start = end + 1
