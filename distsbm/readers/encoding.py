"""Text in any usual encoding, as UTF-8."""

import codecs
import re

from distsbm.common.wording import shown
from distsbm.errors import InputError, notices
from distsbm.readers.source import File

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = [
    *(f"cp{number}" for number in (*range(1250, 1258), 850, 866, 932, 949)),
    *("mac_roman", "koi8_r", "euc_jp", "gb18030", "big5"),
]
_SAMPLE_BYTES = 2**16
_FENCE = re.compile(rb"(?:^|\A\xef\xbb\xbf)[ \t]*(```|~~~(?!~))`*[ \w{}.+-]*\r?\n", re.M)
_TABLE_RULE = re.compile(rb"^ *\|? *:?---*:? *(\| *:?--+:? *)+\|? *(?=\r?$)", re.M)
_LETTER = r"[^\W\d_]"
_NOT_WESTERN = re.compile(
    rf"[\u0080-\u009f\ufffd]|[^\x00-\x7f]{{4}}|{_LETTER}[\u201a\u201e\u2020\u2021\u02c6\u2030\xa1-\xac\xaf\xb1\xb3"
    rf"\xb6\xb8\xb9\xbc-\xbf]{_LETTER}|[a-z][\u017d\u0160\u0152\u0178]|(?<![A-Za-z])[\xc0-\xff]{{2,}}(?![A-Za-z])"
)
"""What text in another code page looks like when it is read as Windows-1252."""


def to_utf8(file: File, encoding: str | None = None) -> File:
    """A byte-order mark wins, then valid UTF-8, then `encoding`, then a guess that is announced."""
    data = file.data
    marked = _marked_encoding(data)
    if marked is None and b"\0" not in data and not (encoding and b"\x1b" in data) and _is_utf8(data):
        return File(file.name, data.removesuffix(b"\x1a"))
    chosen = marked or encoding or _guess(file)
    try:
        data = data.decode(chosen).removeprefix("\ufeff").encode()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{file.name}, line {line}: the text is not valid {chosen}. Name its encoding with --encoding."
        ) from None
    if b"\0" in data:
        raise _not_text(file)
    return File(file.name, data.removesuffix(b"\x1a"))


def opening(file: File) -> str:
    """The start of a file as text, good enough to tell its format by."""
    return (
        file.data[:_SAMPLE_BYTES]
        .decode(_marked_encoding(file.data) or "utf-8", "replace")
        .replace("\r", "\n")
    )


def without_fence(file: File) -> File:
    """The text inside a Markdown fence, and a Markdown table without its rule. Lines keep their numbers."""
    data = file.data
    if (fence := _FENCE.search(data, 0, 4096)) and _is_preamble(data[: fence.start()]):
        fences = re.compile(rb"^[ \t]*" + fence[1], re.M).finditer(data, fence.end())
        end = next(fences, None)
        if next(fences, None):
            notices.warning(f"{file.name} has several Markdown fences. Reading what is inside the first.")
        data = b"\n" * data.count(b"\n", 0, fence.end()) + data[fence.end() : end and end.start()]
    if rule := _TABLE_RULE.search(data, 0, 4096):
        data = data[: rule.start()] + data[rule.end() :]
    return file if data is file.data else file._replace(data=data)


def _is_preamble(text: bytes) -> bool:
    """A few lines of prose, and not the start of a document or of a quoted cell that holds the fence."""
    return (
        text.count(b"\n") <= 12 and text.count(b'"') % 2 == 0 and not text.lstrip().startswith((b"<", b"{"))
    )


def is_longer_than_opening(file: File) -> bool:
    return len(file.data) > _SAMPLE_BYTES


def _marked_encoding(data: bytes) -> str | None:
    """What a byte-order mark says, or the zero bytes that digits and separators leave in UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 10, 8 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _guess(file: File) -> str:
    if b"\0" in file.data:
        raise _not_text(file)
    first = re.search(rb"[\x80-\xff]", file.data)
    start = file.data.rfind(b"\n", 0, first.start() if first else 0) + 1
    lines = file.data[start : start + 16 * _SAMPLE_BYTES].splitlines()
    lines = [line for line in lines if not line.isascii()]
    if 2 * sum(map(_is_utf8, lines)) >= len(lines):
        return "utf-8"  # with a damaged line, which the error will name
    sample = b"\n".join(lines[: max(_SAMPLE_BYTES // len(lines[0]), 1)])
    encoding = "cp1252"
    if _NOT_WESTERN.search(sample.decode(encoding, "replace")):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else encoding
    notices.warning(
        f"{file.name} is not UTF-8. Read as {encoding}, it has "
        f"{shown(lines[0].decode(encoding, 'replace'))}. If that is wrong, use --encoding."
    )
    return encoding


def _not_text(file: File) -> InputError:
    line = file.data.count(b"\n", 0, file.data.find(b"\0")) + 1
    return InputError(f"{file.name} holds binary data from line {line}, in no format that distsbm reads.")
