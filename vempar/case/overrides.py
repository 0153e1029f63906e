"""Changes to a case, each written `section.key=VALUE`."""

from __future__ import annotations

import re
import reprlib
from typing import Any

from vempar.case.text import MAX_NESTING, Table, check_plain, parse_toml
from vempar.errors import InputError

_PART = r"""\s*("[^"]*"|'[^']*'|[^."'=]+)\s*"""
_RIVALS = {"velocity": "traction", "traction": "velocity"}


def apply_override(tables: Table, override: str) -> None:
    """Set one key. A boundary's traction replaces its velocity, and the reverse."""
    *sections, key = _key_parts(override)
    value = _value(override.partition("=")[2].strip())
    check_plain(value, ".".join([*sections, key]), len(sections))
    table = tables
    for section in sections:
        table = table.setdefault(section, {})
        if not isinstance(table, dict):
            raise InputError(
                f"cannot set {reprlib.repr(override)}: {section!r} is a value, not a section. Set all of it."
            )
    if sections[0] == "boundary" and key in _RIVALS:
        table.pop(_RIVALS[key], None)
    table[key] = value


def _key_parts(override: str) -> list[str]:
    key, equals, _ = override.partition("=")
    parts = [part.strip().strip("\"'") for part in re.findall(_PART, key)]
    if not equals or len(parts) < 2:
        raise InputError(
            f"cannot set {override[:80]!r}. Write section.key=VALUE, as in fluid.viscosity=0.01."
        )
    return parts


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
