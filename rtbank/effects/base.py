"""What both kinds of effect share: the user's function, its state, its parameters, its failure."""

import copy
import inspect
from collections.abc import Callable, Mapping
from types import FunctionType, MappingProxyType
from typing import Any, ClassVar

import numpy as np

from rtbank.effects import messages, values
from rtbank.engine.parameters import Parameter, checked_all, declare
from rtbank.engine.processor import MAX_CHANNELS, Processor
from rtbank_designs.support import checks
from rtbank_kernels.effects import output
from rtbank_kernels.effects.cache import Reach
from rtbank_kernels.effects.faults import CompileError
from rtbank_kernels.effects.function import Options, UserFunction, named_arrays, seed_of
from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import Kernel
from rtbank_kernels.native.memory import Array

_LEAST_POOL_BYTES = 2**21
_POOL_ARRAYS = 8
_INFINITE_S = 0.05

OPTIONS = declare(
    Parameter(
        "output_channels",
        "Keep this many of the channels.",
        None,
        "integer",
        low=1,
        high=MAX_CHANNELS,
    ),
    Parameter("check_bounds", "Whether an index out of range is caught.", True, "flag"),
    Parameter("seed", "Of the function's random numbers.", None, "integer", low=0, high=2**32 - 1),
    Parameter("pool_bytes", "Room for temporary arrays.", None, "integer", low=0, high=2**32),
)


class Effect(Processor):
    """A processor around a user's function. A subclass builds `_kernel`, with `_bind`."""

    _signals: ClassVar[tuple[str, ...]]
    """The names of the function's arguments before `state` and `params`."""
    _shapes: ClassVar[str]
    """A sentence on their shapes, for messages."""
    _kernel: Kernel
    runs_user_code = True

    def __init__(self, sample_rate: int, channels: int, **arguments: Any) -> None:
        """`arguments` are the values of all `PARAMETERS`."""
        super().__init__(sample_rate, channels)
        arguments["check_bounds"] = bool(arguments["check_bounds"])
        self._arguments = checked_all(self.PARAMETERS, arguments)
        OPTIONS["output_channels"].replace(high=self.channels).checked(arguments["output_channels"])
        self._invalid_values = memory.state(1, np.int64)
        self._warned = memory.state(1, np.int64)

    @property
    def function(self) -> Any:
        """The Python function."""
        return self._function.python_function

    @property
    def arguments(self) -> Mapping[str, Any]:
        """The fixed parameters as they were given, even those whose names `params` have too."""
        return MappingProxyType(self._arguments)

    @property
    def output_channels(self) -> int:
        return int(self._arguments["output_channels"] or self.channels)

    @property
    def state(self) -> Any:
        """A read-only copy of the function's state, from any thread; None if it has none."""
        return _or_none(self._function.read_state())

    @property
    def first_state(self) -> Any:
        """A read-only copy of the state that `reset` restores."""
        return _or_none(self._function.first_state)

    @property
    def params(self) -> Mapping[str, Any]:
        """A read-only copy of the parameters that were set last."""
        return MappingProxyType(values.checked_params(self._function.params)._asdict())

    @property
    def invalid_values(self) -> int:
        """How many NaN, infinite or huge values the function has written since the reset."""
        return int(self._invalid_values[0])

    def set_params(self, /, **changes: Any) -> None:
        """Change parameters, from any thread. The function sees all the changes or none.

        Each keeps the type and shape that it was made with, so nothing is compiled.
        """
        with self._control:
            self._function.post(values.changed_params(self._function.params, changes))

    def stream_kernel(self) -> Kernel:
        return self._kernel

    @property
    def _declared(self) -> Mapping[str, Parameter]:
        return {**self.PARAMETERS, **self._own_parameters}

    @property
    def _native_words(self) -> Mapping[str, Array]:
        return self._function.words

    def _value(self, name: str) -> Any:
        if name not in self._own_parameters:
            return self._arguments[name]
        return copy.copy(getattr(self._function.params, name))

    def _change(self, name: str, value: Any) -> None:
        self.set_params(**{name: value})

    def _bind(
        self,
        function: Callable[..., Any],
        state: Any,
        params: Mapping[str, Any] | None,
        rows_per_s: float,
        *signals: Array,
    ) -> UserFunction:
        """Compile `function` to work on the first rows of `signals`."""
        function, given = self._plain(function), self._arguments
        reach = Reach(function)
        self.reach_digest = reach.key()
        """Stands for the function and all that it read from outside, or is None."""
        generators = [*values.generators((state, params)), *reach.generators]
        if given["seed"] is None and generators:
            given["seed"] = seed_of(generators)
        state, fields = values.checked_state(state), values.checked_params(params)
        self._own_parameters = values.declared(fields, function.__name__)
        self._pool_bytes = given["pool_bytes"]
        if self._pool_bytes is None:
            sizes = [np.asarray(a).nbytes for _, a in named_arrays((signals, state, fields))]
            self._pool_bytes = _LEAST_POOL_BYTES + _POOL_ARRAYS * max(sizes)
        options = Options(
            given["check_bounds"],
            self._pool_bytes,
            given["seed"] or 0,
            round(_INFINITE_S * rows_per_s),
        )
        try:
            self._function = UserFunction(function, signals, state, fields, options)
        except CompileError as error:
            raise messages.refusal(
                function.__name__, error, self._shapes, state=state, params=fields
            ) from None
        return self._function

    def _finished(self, inner: Kernel, channels: int) -> Kernel:
        """The effect's kernel, around one that runs the function and writes `channels`."""
        return output.build(inner, self._function, channels, self.output_channels)

    def _plain(self, function: Any) -> FunctionType:
        """`function` without numba's decorator, if it takes the right arguments."""
        plain = getattr(function, "py_func", function)
        arguments = *self._signals, "state", "params"
        wanted = f"({', '.join(arguments)})"
        if not isinstance(plain, FunctionType):
            raise checks.refuse("function", function, f"a plain function of {wanted}")
        signature = inspect.signature(plain, follow_wrapped=False)
        try:
            signature.bind(*arguments)
        except TypeError:
            raise messages.misfit(plain, f"it takes {signature}, but must take {wanted}") from None
        if plain.__code__.co_flags & (inspect.CO_VARARGS | inspect.CO_GENERATOR):
            raise messages.misfit(plain, f"it must take {wanted} by name, and must not yield")
        return plain

    def _raise_failure(self) -> None:
        if failure := self._function.failure:
            raise messages.breakdown(self.function.__name__, failure, self._pool_bytes)
        if self._invalid_values[0] and not self._warned[0]:
            self._warned[0] = 1
            messages.warn(
                self.function,
                f"wrote NaN, infinite or huge values to {self._signals[-1]}. They are kept out of "
                "the sound, and counted in invalid_values",
            )


def _or_none(state: Any) -> Any:
    return None if isinstance(state, tuple) and not state else state
