"""The syntax of an input file: `key = value` lines, comments and `[sections]`, in any Unicode encoding."""

import codecs
import os
import re
import unicodedata
from dataclasses import dataclass

from hpcdual.declarations.spelling import canonical_key
from hpcdual.errors import InputError

MAX_BYTES = 2**20

# UTF-32 first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ENTRY = re.compile(r"(?:--)?(?P<key>[^\W\d][\w\s-]*?)\s*[=:]\s*(?P<value>.*)")
_BARE_ENTRY = re.compile(r"(?:--)?(?P<key>[^\W\d][\w-]*)(?:\s+(?P<value>.*))?")
_QUOTED = re.compile(r"""["'“‘](?P<value>[^"'“”‘’]*)["'”’]\s*(?:[#;!].*)?""")
_COMMENT = re.compile(r"(?:^|\s)[#;!].*")


@dataclass(frozen=True)
class Entry:
    """One line. `section` is empty before the first heading, and `value` is None for a key alone."""

    line: int
    section: str
    key: str
    value: str | None


def read_entries(name: str) -> list[Entry]:
    """Every setting in a file, in order."""
    entries, section = [], ""
    for number, text in enumerate(re.split(r"\r\n|\r|\n", _decode(name)), start=1):
        line = text.strip()
        code = _COMMENT.sub("", line).strip()
        if not code:
            continue
        if "\ufffd" in code:
            raise InputError(f"{name}, line {number}: this is not UTF-8 text; save the file as UTF-8")
        if heading := re.fullmatch(r"\[(.*)\]", code):
            section = canonical_key(heading[1])
        elif match := _ENTRY.fullmatch(line) or _BARE_ENTRY.fullmatch(line):
            entries.append(Entry(number, section, canonical_key(match["key"]), _value(match["value"])))
        else:
            raise InputError(f"{name}, line {number}: {code[:60]!r} is not `key = value`")
    return entries


def _read(name: str) -> bytes:
    if os.path.isdir(name):
        raise InputError(f"{name} is a folder, and no input file: --output {name} continues a run in it")
    try:
        with open(os.path.expanduser(name), "rb") as stream:
            return stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the input file {name}: {error.strerror}") from None


def _decode(name: str) -> str:
    data = _read(name)
    encoding = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:2].count(0) == 1:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Bytes of a legacy code page do no harm in a comment. Elsewhere their replacement is refused.
    text = data.decode(encoding, errors="replace").rstrip("\x1a")
    if len(data) > MAX_BYTES or "\0" in text:
        raise InputError(f"{name} is no input file: expected at most 1 MB of `key = value` lines")
    # Format characters are invisible: byte-order marks, zero-width spaces, soft hyphens.
    return "".join(character for character in text if unicodedata.category(character) != "Cf")


def _value(text: str | None) -> str | None:
    if text is None:
        return None
    if quoted := _QUOTED.fullmatch(text):
        return quoted["value"]
    return _COMMENT.sub("", text).strip() or None
