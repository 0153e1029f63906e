"""`python -m vempar`, the same program as `vempar`."""

import sys

from vempar.cli import main

if __name__ == "__main__":
    sys.exit(main())
