import sys

from . import SCENARIOS

SCENARIOS[sys.argv[1]]()
