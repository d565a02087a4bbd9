"""`python -m parbuck.run` is `parbuck run`."""

import sys

from parbuck.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
