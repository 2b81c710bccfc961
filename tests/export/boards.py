"""The former name of microcontroller.py, for the tests that still import it."""

from microcontroller import Microcontroller as Board
from microcontroller import error, single

__all__ = ["Board", "error", "single"]
