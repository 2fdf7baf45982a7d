"""`python -m riskmodels` is the same as `riskmodels`."""

import sys

from riskmodels._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
