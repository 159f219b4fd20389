"""Array types used in annotations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Weights = NDArray[np.inexact[Any]]
"""Real or complex."""
Integers = NDArray[np.integer[Any]]
