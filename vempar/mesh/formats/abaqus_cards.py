"""The cards of an Abaqus input file, with the files that it includes, and the sets that they define."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vempar.arrays import Ints
from vempar.errors import InputError
from vempar.mesh.formats.draft import joined
from vempar.mesh.formats.scanning import damaged, decode, integers

PLANE = re.compile(r"(?:CPS|CPEG?|CG?AX|[AD]C+(?:2D|AX)E?|(?:SF)?M3D|R3D|COH2D|EMC2D|STRI|D?S)([34689])")
_DEEPEST_INCLUDE = 8
_Sets = dict[str, tuple[str, Ints]]


class Card(NamedTuple):
    """A keyword with its data. Those of the assembly, or after it, are `outer`: they have their own names."""

    keyword: str
    options: dict[str, str]
    rows: list[list[str]]
    outer: bool


def with_includes(data: bytes, folder: Path, job_folder: Path, depth: int = _DEEPEST_INCLUDE) -> str:
    """The text, with the files that its headings name as their input."""

    def expanded(heading: re.Match[str]) -> str:
        keyword, options = _heading(heading[1])
        if "input" not in options or keyword not in ("include", "node", "element", "nset", "elset"):
            return heading[0]
        name = options["input"].replace("\\", "/")
        places = (job_folder / name, folder / name, folder / Path(name).name)
        if not (found := [place for place in places if place.is_file()]):
            raise InputError(f"its input file {options['input']!r} is missing. Keep the files together.")
        if not depth:
            raise damaged(f"its input file {name!r} includes itself, or lies too deep")
        text = with_includes(found[0].read_bytes(), found[0].parent, job_folder, depth - 1)
        return text if keyword == "include" else f"{heading[0]}\n{text}"

    # A heading that ends with a comma goes on in the next line.
    text = re.sub(r"(?m)^([ \t]*\*.*,)[ \t]*\n(?=.*=)(?![ \t]*\*)", r"\1", decode(data, "**"))
    return re.sub(r"(?m)^[ \t]*\*(.*)", expanded, text)


def _heading(line: str) -> tuple[str, dict[str, str]]:
    keyword, *settings = _fields(line) or [""]
    pairs = (setting.partition("=") for setting in settings)
    return keyword.lower(), {key.strip().lower(): value.strip() for key, _, value in pairs}


def cards_in(text: str) -> Iterator[Card]:
    parts, outer = re.split(r"(?m)^[ \t]*\*(.*)", text), False
    for heading, body in zip(parts[1::2], parts[2::2], strict=True):
        keyword, options = _heading(heading)
        outer = {"instance": False, "end instance": True}.get(keyword, outer)
        yield Card(keyword, options, [row for line in body.split("\n") if (row := _fields(line))], outer)


def _fields(line: str) -> list[str]:
    fields = re.findall(r'(?:"[^"]*"|[^,"])+', line) if '"' in line else line.split(",")
    return [word for field in fields if (word := field.strip().replace('"', ""))]


class Scopes:
    """Where the part and the assembly use the same name, the part's gets the instance's before it."""

    def __init__(self, cards: list[Card]) -> None:
        instances = [card.options.get("name", "") for card in cards if card.keyword == "instance"]
        self._prefix = f"{instances[0]}." if instances else ""
        keys = {"nset": "nset", "elset": "elset", "surface": "name"}
        self._outer = {
            card.options.get(keys[card.keyword], "").upper()
            for card in cards
            if card.outer and card.keyword in keys
        }

    def name(self, written: str, outer: bool) -> str:
        return self._prefix + written if not outer and written.upper() in self._outer else written

    def members(self, words: list[str], card: Card, sets: _Sets) -> Ints:
        """Labels, given by number or through earlier sets, perhaps after the name of the instance."""
        numbers, through_sets = [], []
        for word in words:
            bare = word[len(self._prefix) :] if word.upper().startswith(self._prefix.upper()) else word
            outer = card.outer and bare == word and "instance" not in card.options
            keys = [] if bare.isdigit() else [self.name(bare, outer).upper(), bare.upper()]
            if known := [key for key in keys if key in sets]:
                through_sets.append(sets[known[0]][1])
            else:
                numbers.append(bare)
        return joined([integers(numbers), *through_sets])

    def sets(self, cards: list[Card], kind: str, owner: str, labels: Ints) -> _Sets:
        """The node sets or element sets, by their names in upper case: the name, and the members."""
        sets: _Sets = {}
        for card in cards:
            if card.keyword not in (kind, owner) or not (written := card.options.get(kind)):
                continue
            if card.keyword == owner:
                members = [_labels_of(card)]
            elif "generate" in card.options:
                spans = ([*integers(row).tolist(), 1][:3] for row in card.rows)
                members = [
                    labels[(labels >= a) & (labels <= b) & ((labels - a) % step == 0)] for a, b, step in spans
                ]
            else:
                members = [self.members([word for row in card.rows for word in row], card, sets)]
            name = self.name(written, card.outer)
            name, earlier = sets.get(name.upper(), (name, joined([])))
            sets[name.upper()] = name, np.unique(joined([earlier, *members]))
        return sets


def _labels_of(card: Card) -> Ints:
    """The row of a plane element may go on in the next line."""
    if plane := PLANE.match(card.options.get("type", "").upper()):
        return integers([word for row in card.rows for word in row][:: 1 + int(plane[1])])
    return integers([row[0] for row in card.rows])
