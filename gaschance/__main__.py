"""`python -m gaschance` is the `gaschance` command."""

import sys

from gaschance.cli import main

if __name__ == "__main__":
    sys.exit(main())
