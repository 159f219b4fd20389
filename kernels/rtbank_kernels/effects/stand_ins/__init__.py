"""Our versions of NumPy's functions, where numba has none, lacks an argument, or calls BLAS."""

import numpy as np

from rtbank_kernels.effects.stand_ins import (  # noqa: F401  (each enters its own in the table)
    arrays,
    elements,
    filters,
    fourier,
    joins,
    products,
    reductions,
    sequences,
    shapes,
    ufuncs,
)

VIEWS = {
    *(arrays.into, arrays.asarray, arrays.moved, elements.into_where, elements.real, elements.imag),
    *(shapes.reshape, shapes.ravel, shapes.squeeze, shapes.expand_dims, shapes.flip),
    *(shapes.swapaxes, shapes.transpose, np.atleast_1d, np.atleast_2d, np.ascontiguousarray),
}
"""Those whose result may be a view of their argument."""
