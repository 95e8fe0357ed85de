"""`python -m symtori`."""

import sys

from symtori.cli import main

if __name__ == "__main__":
    sys.exit(main())
