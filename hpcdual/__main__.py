"""`python -m hpcdual` is `hpcdual`."""

import sys

from hpcdual.cli.main import main

sys.exit(main())
