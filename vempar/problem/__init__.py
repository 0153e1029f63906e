"""What users state: the flow, its conditions, regions, heat and time. No mesh, and no numerics."""
