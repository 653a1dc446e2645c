"""They run in the client under the preload library: `python3 -m programs.socket_scenarios NAME`."""
from . import ports, sharing, translation
from .tools import SCENARIOS

__all__ = ["SCENARIOS", "ports", "sharing", "translation"]
