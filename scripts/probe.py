"""Fail unless this Python has a PETSc that vempar can use. Else print the folders of its packages."""

import os
import sys
import sysconfig

from petsc4py import PETSc

if sys.version_info < (3, 10):  # noqa: UP036 - any Python on PATH may be asked
    sys.exit("Python is older than 3.10")
if PETSc.Sys.getVersion() < (3, 18):
    sys.exit("PETSc is older than 3.18")
if PETSc.ScalarType.__name__ != "float64":
    sys.exit("PETSc is not built for real double precision")

standard = sysconfig.get_path("stdlib")
own = {os.path.dirname(os.path.realpath(__file__)), standard, os.path.join(standard, "lib-dynload")}
for folder in sys.path:
    if folder not in own and os.path.isdir(folder):
        print(os.path.abspath(folder))
