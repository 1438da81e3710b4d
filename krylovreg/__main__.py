"""Run the command line as ``python -m krylovreg``."""

import sys

from krylovreg.cli import main

if __name__ == "__main__":
    sys.exit(main())
