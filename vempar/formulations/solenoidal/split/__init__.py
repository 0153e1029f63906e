"""The field split of the solenoidal formulation. Importing its modules needs PETSc."""
