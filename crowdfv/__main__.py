"""`python -m crowdfv`."""

import sys

from crowdfv.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
