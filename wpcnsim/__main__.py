"""`python -m wpcnsim`."""

import sys

from wpcnsim.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
