"""`python -m wslap_deap` is `wslap`."""

import sys

from wslap_deap.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
