"""The array type used in annotations. Docstrings give each array's shape and dtype."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
else:
    Array = np.ndarray  # NumPy 1.21 cannot subscript it at run time
