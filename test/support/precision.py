"""How closely two computations of the same result must agree."""

import numpy as np
import pytest

# The stages compute in float32.
EPS = float(np.finfo(np.float32).eps)
# The same arithmetic may round its last bits otherwise in another process, as NumPy 1 does. This
# holds with equally many BLAS threads: another number sums in another order, and moves a direction
# by tens of EPS. conftest.py therefore gives the tests one thread, as the nodes have.
ROUNDING = 4 * EPS


def same_but_for_rounding(expected, scale=1.0):
    """Compares equal to `expected`. `scale` is the size of the numbers that it is computed from."""
    return pytest.approx(expected, rel=0, abs=ROUNDING * scale)
