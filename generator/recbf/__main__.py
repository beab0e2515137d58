"""`python -m recbf` is the `recbf` command."""

import sys

from recbf.cli import main

if __name__ == "__main__":
    sys.exit(main())
