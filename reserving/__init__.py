"""The mathematics of reserving: triangles in, estimates out, and no I/O."""

from reserving.errors import InputError
from reserving.results import Estimate
from reserving.running import estimate
from reserving.triangles import Triangles

__all__ = ["Estimate", "InputError", "Triangles", "estimate"]
