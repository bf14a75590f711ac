"""``python -m legged_aghf`` is the command ``legged-aghf``."""

import sys

from legged_aghf.cli import main

sys.exit(main())
