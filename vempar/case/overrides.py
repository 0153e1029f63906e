"""Changes to a case, each written `section.key=VALUE`."""

from __future__ import annotations

import re
import reprlib
from typing import Any

from vempar.case.keys import FLOW_CONDITIONS, SPECIES_CONDITIONS, THERMAL_CONDITIONS
from vempar.case.text import MAX_NESTING, Table, check_plain, parse_toml
from vempar.errors import InputError

# A quote opens a name only at its start, so that an apostrophe inside one is a letter like any other.
_PART = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^.=]+?))\s*([.=])""")


def apply_override(tables: Table, override: str) -> None:
    """Set one key. A boundary's new condition replaces its old one."""
    (*sections, key), text = _split(override)
    value = _value(text.strip())
    check_plain(value, ".".join([*sections, key]), len(sections))
    table = tables
    for section in sections:
        table = table.setdefault(section, {})
        if not isinstance(table, dict):
            raise InputError(
                f"cannot set {reprlib.repr(override)}: {section!r} is a value, not a section. Set all of it."
            )
    for rivals in FLOW_CONDITIONS, THERMAL_CONDITIONS:
        if sections[0] == "boundary" and len(sections) == 2 and key in rivals and value is not False:
            for rival in rivals:
                table.pop(rival, None)
    if sections[0] == "boundary" and len(sections) == 3 and sections[2] in SPECIES_CONDITIONS:
        for rival in SPECIES_CONDITIONS:
            if isinstance(given := tables["boundary"][sections[1]].get(rival), dict):
                given.pop(key, None)
    if sections[:2] == ["report", "figures"] and len(sections) == 3 and key != "over":
        for rival in table.keys() - {"over"}:
            del table[rival]
    table[key] = value


def _split(override: str) -> tuple[list[str], str]:
    """The parts of the key, and the value's text."""
    parts, start, equals = [], 0, False
    while not equals and (found := _PART.match(override, start)):
        parts.append(next(part for part in found.groups() if part is not None))
        start, equals = found.end(), found[4] == "="
    if not equals or len(parts) < 2:
        raise InputError(
            f"cannot set {override[:80]!r}. Write section.key=VALUE, as in fluid.viscosity=0.01."
        )
    return parts, override[start:]


def _value(text: str, depth: int = 0) -> Any:
    """TOML if it is TOML. Otherwise text, also inside a list: a shell removes the quotes."""
    try:
        parsed = parse_toml(f"value = {text}")
    except InputError:
        parsed = {}
    if len(parsed) == 1:
        return parsed["value"]
    if text.startswith("[") and text.endswith("]") and depth < MAX_NESTING:
        return [_value(member.strip(), depth + 1) for member in _members(text[1:-1])]
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        return text[1:-1]
    return text


def _members(text: str) -> list[str]:
    """Split at the commas that are outside all brackets."""
    members, start, depth = [], 0, 0
    for index, character in enumerate(text):
        depth += (character in "([") - (character in ")]")
        if character == "," and not depth:
            members.append(text[start:index])
            start = index + 1
    return [*members, text[start:]]
