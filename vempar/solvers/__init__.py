"""Newton and continuation, on PETSc or on SciPy."""
