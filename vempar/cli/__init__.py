"""The command line: from arguments to calls, and from failures to an exit status."""

from vempar.cli.program import main

__all__ = ["main"]
