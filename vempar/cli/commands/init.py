"""`vempar init`"""

from __future__ import annotations

import os
import re
import shlex
from argparse import Namespace
from pathlib import Path

from vempar.case import read_case
from vempar.case.builtin import BUILT_IN
from vempar.cli.console import Console
from vempar.errors import InputError, unknown_name
from vempar.files import replacing, require_writable
from vempar.mesh.formats import write
from vempar.parallel.comm import SerialComm, on_root


def run(options: Namespace, console: Console) -> None:
    on_root(console.comm or SerialComm(), lambda: _write_case(options.name, Path(options.folder), console))


def _write_case(name: str, folder: Path, console: Console) -> None:
    if name not in BUILT_IN:
        raise unknown_name("built-in case", name, BUILT_IN)
    case_file, mesh_file = folder / f"{name}.toml", folder / f"{name}.vtu"
    for path in (case_file, mesh_file):
        if os.path.lexists(path):
            raise InputError(
                f"{str(path)!r} exists already. Remove it, or give another folder after the name."
            )
    require_writable(folder)
    text = re.sub(
        r'^source = ("[^"]*")',
        rf'source = "{mesh_file.name}"   # relative to this file; made by \1',
        BUILT_IN[name].read_text(encoding="utf-8"),
        flags=re.MULTILINE,
    )
    with replacing(case_file) as temporary:
        temporary.write_text(text, encoding="utf-8")
        write(read_case(name, comm=SerialComm()).mesh(), mesh_file)
    command = shlex.join(["vempar", "solve", str(case_file), "--output", str(folder / "results")])
    console.say(f"Wrote {case_file} and {mesh_file}. Edit them, then run:", f"  {command}")
