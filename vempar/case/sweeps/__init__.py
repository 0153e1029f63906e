"""One case, solved for each value of a key."""

from vempar.case.sweeps.loop import sweep
from vempar.case.sweeps.table import Sweep

__all__ = ["Sweep", "sweep"]
