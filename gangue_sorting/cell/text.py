"""Text files in whatever encoding Excel or Notepad gave them."""

import codecs
import logging
import re
from functools import cache
from pathlib import Path

from gangue_sorting.cell.errors import InputError

MEGABYTE = 1_000_000
LONGEST_LINE = 2_000_000  # characters; parsing a line takes many times its size in memory

# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "an Excel workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel 97 workbook",
    b"\x1f\x8b": "compressed with gzip",
}
# In Western text a letter with an accent stands beside plain letters. Read as GBK, it swallows
# its neighbour and gives a rare character; Chinese text is nearly all in the common range.
_COMMON_CHINESE = re.compile(rb"[\xa1-\xf7][\xa1-\xfe]")
_INSIDE_A_WORD = re.compile(rb"(?<=[A-Za-z])[\xc0-\xff]{1,2}(?=[a-z])")
_NAMES = {"gb18030": "GBK", "cp1252": "Windows-1252", "cp1251": "Windows-1251"}
_ASCII = bytes(range(128))


def read_text(path: Path, limit: int = MEGABYTE, longest_line: int = LONGEST_LINE) -> str:
    """The file's text with plain line ends, if it has at most `limit` bytes."""
    too_large = f"{path}: larger than the limit of {limit / MEGABYTE:g} MB for this kind of file"
    try:
        if path.stat().st_size > limit:
            raise InputError(too_large)
        with path.open("rb") as file:
            data = file.read(limit + 1)  # a pipe has no size
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(too_large)
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{path}: this is {kind}, not text; save it as CSV or plain text")
    text = _decode(path, data)
    if "\0" in text:
        raise InputError(f"{path}: not a text file; save it as CSV or plain text")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    _refuse_long_lines(path, text, longest_line)
    return text.replace("\ufeff", "").rstrip("\x1a")


def _refuse_long_lines(path: Path, text: str, longest: int) -> None:
    start = 0
    while start + longest < len(text):
        if (end := text.rfind("\n", start, start + longest + 1)) < 0:
            raise InputError(
                f"{path}, line {line_at(text, start)}: longer than the limit of {longest:,} "
                "characters for a line. Put each entry on a line of its own"
            )
        start = end + 1


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


@cache
def warn_once(text: str) -> None:
    logging.getLogger(__name__).warning("Warning: %s", text)


def _is_cyrillic(data: bytes) -> bool:
    """Its words are runs of high bytes, as in Chinese, but of any length and in a narrow range."""
    words = set(re.findall(rb"[\x80-\xff]+", data[:MEGABYTE]))
    letters = b"".join(word for word in words if len(word) > 2)
    if not letters or not re.fullmatch(rb"[\xc0-\xff\xa8\xb8\xb2\xb3\xaf\xbf\xaa\xba]+", letters):
        return False
    lower_case = sum(byte >= 0xE0 for byte in letters) / len(letters)
    odd = any(len(word) % 2 for word in words if len(word) > 2)
    return (
        odd or lower_case > 0.75 or (lower_case == 0 and min(letters) >= 0xC0 and len(letters) > 5)
    )


def _decode(path: Path, data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "")
    head = data[:4096]
    if not encoding and head.count(0) > len(head) / 8:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    foreign = len(data.translate(None, _ASCII))
    # UTF-8 with a stray byte would read as nonsense in any other encoding.
    if not encoding and data.decode(errors="replace").count("\ufffd") > foreign / 10:
        chinese = 2 * len(_COMMON_CHINESE.findall(data)) >= 0.6 * foreign
        chinese &= len(b"".join(_INSIDE_A_WORD.findall(data))) < 0.6 * foreign
        guesses = ["gb18030", "cp1252"] if chinese else ["cp1252", "gb18030"]
        for legacy in ["cp1251"] if _is_cyrillic(data) else guesses:
            try:
                text = data.decode(legacy)
            except UnicodeDecodeError:
                continue
            word = re.findall(r"\w{0,12}[^\0-\x7f]\w{0,12}", text[:MEGABYTE] + "…")[0]
            warn_once(
                f"{path}: it is not UTF-8, so it is read as {_NAMES[legacy]}. "
                f"If {word!r} looks wrong, save it as UTF-8"
            )
            return text
    raise InputError(f"{path}, line {line}: the text's encoding is damaged; save it as UTF-8")
