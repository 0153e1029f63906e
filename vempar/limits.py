"""Bounds on the size of the input, far above real use, so that a slip is refused at once."""

MAX_DEGREE = 12
MAX_CELLS = 20_000_000
MAX_CELL_VERTICES = 500
MAX_EXPRESSION_LENGTH = 10_000
MAX_EXPRESSION_DEPTH = 400
MAX_ADAPT_STEPS = 200
MAX_SAMPLES = 1_000_000
MAX_SUBDIVISIONS = 32
