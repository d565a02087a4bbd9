"""`python -m parbuck` is `parbuck`."""

import sys

from parbuck.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
