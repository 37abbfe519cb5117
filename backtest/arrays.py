"""Names for the array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# NumPy's stubs lose the element type in most arithmetic, so these names tell the reader and not the checker.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[np.bool_]
