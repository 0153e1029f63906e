"""Case files: from TOML to the objects of the Python API."""

from vempar.case.definition import Case, read_case

__all__ = ["Case", "read_case"]
