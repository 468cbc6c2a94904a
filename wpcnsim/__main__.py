"""`python -m wpcnsim`."""

import sys

from wpcnsim.cli.main import command

if __name__ == "__main__":
    sys.exit(command())
