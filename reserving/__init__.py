"""The mathematics of reserving: triangles in, estimates out, and no I/O."""

from reserving.closing.one_method import estimate
from reserving.data.triangles import Triangles
from reserving.errors import InputError
from reserving.estimating.estimate import Estimate

__all__ = ["Estimate", "InputError", "Triangles", "estimate"]
