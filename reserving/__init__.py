"""The mathematics of reserving: triangles in, estimates out, and no I/O."""

from reserving.data.triangles import Triangles
from reserving.errors import InputError
from reserving.estimating.estimate import Estimate
from reserving.estimating.running import estimate

__all__ = ["Estimate", "InputError", "Triangles", "estimate"]
