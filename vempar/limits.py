"""Bounds on the size of the input, far above real use, so that a slip is refused at once."""

MAX_DEGREE = 12
MAX_CELLS = 20_000_000
MAX_CELL_VERTICES = 500
MAX_EXPRESSION_LENGTH = 10_000
MAX_EXPRESSION_DEPTH = 400
MAX_SPECIES = 32
MAX_ADAPT_STEPS = 200
MAX_SAMPLES = 1_000_000
MAX_SUBDIVISIONS = 32
MAX_TIME_STEPS = 100_000_000
MAX_FRAMES = 100_000

LAMINAR_REYNOLDS = 20_000
"""Above this Reynolds number nothing is refused, but messages warn of turbulence."""
