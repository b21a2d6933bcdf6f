"""From a text file's bytes to blocks of whole UTF-8 lines."""

import codecs
from collections.abc import Callable, Iterator

import numpy as np

from pipeline.files.formats.input_file import File
from schemas import limits

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def occurrences(block: bytes, character: str) -> int:
    """As `bytes.count`, but several times faster, and other threads can run meanwhile."""
    codes, step = np.frombuffer(block, np.uint8), limits.MIB // 2
    return sum(int(np.count_nonzero(codes[i : i + step] == ord(character))) for i in range(0, len(codes), step))


def detect_encoding(file: File, setting: str | None) -> str:
    """The file's own mark, else the setting, else UTF-8 if all of the file is that, else Windows-1252."""
    head = next(file.blocks(4096), b"")
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if setting not in (None, "utf-16"):
        return str(setting)
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for block in file.blocks(limits.LINE_BYTES + 1):
            if not block.isascii() or decoder.getstate()[0]:
                decoder.decode(block)
            if b"\n" not in block and b"\r" not in block:
                break  # The last block, or a line past the limit, which reading it will report.
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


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


def _as_utf8(file: File, encoding: str, size: int) -> Iterator[tuple[bytes, bool]]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for block in file.blocks(size):
            plain = encoding in ("utf-8", "cp1252") and block.isascii() and not decoder.getstate()[0]
            yield (block if plain else decoder.decode(block).encode()), False
        yield decoder.decode(b"", final=True).encode(), True
    except UnicodeError:
        reason = f"The file is not valid {encoding} text. Save it as UTF-8, or name its encoding with [input] encoding"
        raise file.fault("encoding", reason, _first_bad_line(file, encoding)) from None


def _first_bad_line(file: File, encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)("replace"), 1
    try:
        for block in file.blocks(limits.MIB):
            before, bad, _ = decoder.decode(block).partition("\ufffd")
            line += before.count("\n")
            if bad:
                break
    except UnicodeError:
        return None
    return line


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
