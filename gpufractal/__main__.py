"""`python -m gpufractal`."""

import sys

from gpufractal.cli import main

if __name__ == "__main__":
    sys.exit(main())
