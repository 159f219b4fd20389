"""The methods of the usual ufuncs, such as `np.add.at` and `np.subtract.outer`."""

from typing import Any

import numpy as np

from rtbank_kernels.effects.stand_ins.arrays import array_of, flat, moved, resized
from rtbank_kernels.effects.stand_ins.loops import copy_into, each_row, strided
from rtbank_kernels.effects.stand_ins.reductions import reduced
from rtbank_kernels.effects.stand_ins.sequences import along, widened
from rtbank_kernels.effects.stand_ins.table import by_type, plain


def _add_methods(ufunc: Any) -> Any:
    @plain()
    def accumulate(x: Any) -> None:
        for index in range(1, len(x)):
            x[index] = ufunc(x[index - 1], x[index])

    @plain()
    def reduce(x: Any) -> Any:
        total = x[0]
        for index in range(1, len(x)):
            total = ufunc(total, x[index])
        return total

    @plain()
    def reduce_runs(x: Any, result: Any, starts: Any) -> None:
        for run in range(len(starts)):
            end = starts[run + 1] if run + 1 < len(starts) else len(x)
            if not 0 <= starts[run] < len(x):
                raise IndexError("index is out of bounds")
            result[run] = reduce(x[starts[run] : max(end, starts[run] + 1)])

    @plain(ufunc.reduceat)
    def reduceat(array: Any, indices: Any, axis: int = 0) -> Any:
        values, starts = widened(array), flat(indices)
        result = resized(values, axis, len(starts), values.dtype)
        each_row(reduce_runs, (moved(values, axis, -1), moved(result, axis, -1)), (starts,))
        return result

    @plain(ufunc.at)
    def at(a: Any, indices: Any, b: Any) -> None:
        places = flat(indices)
        values = np.empty((len(places), *a.shape[1:]), a.dtype)
        copy_into(values, b)
        for index in range(len(places)):
            if not -len(a) <= places[index] < len(a):
                raise IndexError("index is out of bounds")
            row = a[places[index] :][:1]
            copy_into(row, ufunc(row, values[index : index + 1]))

    @by_type(ufunc.outer)
    def outer(a: Any, b: Any) -> Any:
        ones, zeros = (1,) * b.ndim, (0,) * b.ndim
        return lambda a, b: ufunc(strided(a, a.shape + ones, a.strides + zeros, 0), b)

    plain(ufunc.accumulate)(lambda array, axis=0: along(accumulate, widened(array), axis, ()))
    plain(ufunc.reduce)(
        lambda array, axis=0, *, keepdims=None: reduced(
            reduce, widened(array_of(array)), axis, keepdims, ()
        )
    )
    return lambda a, axis=None: along(accumulate, widened(array_of(a)), axis, ())


plain(np.cumsum, method="cumsum")(_add_methods(np.add))
plain(np.cumprod, method="cumprod")(_add_methods(np.multiply))
for _ufunc in (np.maximum, np.minimum, np.subtract, np.divide, np.power, np.logaddexp):
    _add_methods(_ufunc)
