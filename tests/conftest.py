"""The guards of a run that tests an installed copy, as scripts/test-installed.sh starts one."""

import sys
import sysconfig
from pathlib import Path
from subprocess import check_output

import pytest
from support import ENVIRONMENT, INSTALLED, LIBRARY_WARNING


def pytest_sessionstart():
    if not INSTALLED:
        return
    import vempar

    command = [sys.executable, "-c", "import vempar; print(vempar.__file__, end='')"]
    for path in (vempar.__file__, check_output(command, env=ENVIRONMENT, text=True)):
        if not Path(path).is_relative_to(sysconfig.get_path("purelib")):
            raise pytest.UsageError(f"the tests would import {path}, which is not the installed vempar")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """PETSc and Open MPI print their warnings, so Python's filters never see them."""
    report = yield
    if INSTALLED and report.passed and report.when == "call":
        found = LIBRARY_WARNING.search(f"{report.capstdout}\n{report.capstderr}")
        if found:
            report.outcome, report.longrepr = "failed", f"a library warns: {found[0]}"
    return report
