"""From a case file, as people save it, to its tables."""

from __future__ import annotations

import datetime
import re
import sys
from pathlib import Path
from typing import Any

from vempar.case.builtin import BUILT_IN
from vempar.errors import InputError, unknown_name
from vempar.files import text_encoding

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

Table = dict[str, Any]

MAX_CASE_BYTES = 1_000_000
MAX_NESTING = 8

DECIMAL_COMMA = "Write decimals with a point, as in 0.5, not with a comma."
_TOO_DEEP = f"it is nested over {MAX_NESTING} levels deep. No key of a case needs that: flatten it."
# The TOML parser's time is quadratic in the parts of a dotted key.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*(?:[\w-]+|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')[ \t]*){100}""")
_UNDECODED = "\ufffd"
_NOT_UTF8 = "The file is in a legacy code page, or is not text. Save it as UTF-8."
_MENDS = (
    (_UNDECODED + "|\0", _NOT_UTF8),
    ("[“”„‘’«»]", 'It has typographic (smart) quotes. Use straight ones: "...".'),
    ("[−–—]", "It has a typographic dash. Use a plain minus: -."),
    (r"[^\S \t]|[\u200b\ufeff]", "It has a no-break or invisible space. Type the line again."),
    (r"=\s*[-+]?\d+,\d", DECIMAL_COMMA),
    (r'"[^"]*\\', "Write paths with / in place of the backslash."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"[=,\[]\s*[-+]?\.\d|\d\.(?!\d)", "A number needs digits on both sides of its point, as in 0.5 or 1.0."),
    (r"^\s*(;|//|%|!)", "Comments start with #."),
    (r"^[^=]*[^\x00-\x7f][^=]*(=|$)", 'Put a name with accents or Greek letters in quotes: "λ" = 1.'),
    ("", 'Write [section] or key = value, with text and formulas in quotes: "4 * y".'),
)


def read_tables(path: Path) -> Table:
    """The content of a case file."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_CASE_BYTES + 1)
    except FileNotFoundError:
        nearby = [str(other) for other in sorted(path.parent.glob("*.[tT][oO][mM][lL]"))]
        raise InputError(f"no such file: {unknown_name('case', str(path), [*BUILT_IN, *nearby])}") from None
    except OSError as error:
        raise InputError(f"cannot read the case {str(path)!r}: {error.strerror}. Give a TOML file.") from None
    try:
        if len(data) > MAX_CASE_BYTES:
            raise InputError(f"it is over the limit of {MAX_CASE_BYTES:,} bytes. Give a mesh with --mesh.")
        # Bytes of a legacy code page do no harm in comments. Anywhere else they are refused below.
        text = data.decode(text_encoding(data), errors="replace")
        tables = parse_toml(re.sub("\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a"))
        check_plain(tables)
    except InputError as error:
        raise InputError(f"cannot read the case {str(path)!r}: {error}") from None
    return tables


def parse_toml(text: str) -> Table:
    """Parse TOML. The error quotes the line, and says what is likely wrong with it."""
    if _ENDLESS_KEY.search(text):
        raise InputError(_TOO_DEEP)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        reason = str(error)[:200]
    lines = text.split("\n")
    place = re.search(r"at line (\d+)", reason)
    line = (lines[int(place[1]) - 1] if place else lines[-1]).strip(" \t")
    code = line.partition("#")[0]
    mend = next(mend for pattern, mend in _MENDS if re.search(pattern, code[:1000]))
    if re.search("twice|overwrite|Duplicate", reason):
        mend = "Give each section and key once."
    elif re.search("Unclosed|Unterminated", reason):
        mend = "Close each bracket and quote, and put commas between the values of a list."
    raise InputError(f"{reason}{f' in {line[:80]!r}' if line else ''}. {mend}")


def check_plain(value: Any, key: str = "", depth: int = 0) -> None:
    """Refuse what no key takes and JSON cannot record: dates, NaN, undecoded bytes and deep nesting."""
    if depth > MAX_NESTING:
        raise InputError(f"in {key[:80]!r}: {_TOO_DEEP}")
    if _UNDECODED in key or (isinstance(value, str) and _UNDECODED in value):
        raise InputError(f"{key!r} has characters that are not UTF-8. {_NOT_UTF8}")
    if isinstance(value, dict):
        for name, member in value.items():
            check_plain(member, f"{key}.{name}" if key else name, depth + 1)
    elif isinstance(value, list):
        for member in value:
            check_plain(member, key, depth + 1)
    elif isinstance(value, datetime.date | datetime.time):
        raise InputError(f"{key!r} is a date or a time. Give a number, or a formula in quotes.")
    elif isinstance(value, int | float) and not abs(value) < 1e308:
        raise InputError(f"{key!r} is NaN or infinite. Give a finite number.")
