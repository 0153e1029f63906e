"""The global nonlinear system of any fields, and a solution as its unknowns."""
