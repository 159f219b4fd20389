"""What both kinds of effect share: the user's function, its state, its parameters, its failure."""

import inspect
from collections.abc import Callable, Mapping
from types import FunctionType, MappingProxyType
from typing import Any, ClassVar

import numpy as np

from rtbank.effects import messages, values
from rtbank.engine.parameters import Parameter
from rtbank.engine.processor import Processor
from rtbank_designs.support import checks
from rtbank_kernels.effects.faults import CompileError
from rtbank_kernels.effects.function import UserFunction
from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import Kernel
from rtbank_kernels.native.memory import Array


class Effect(Processor):
    """A processor around a user's function. A subclass builds `_kernel`, with `_bind`."""

    _signals: ClassVar[tuple[str, ...]]
    """The names of the function's arguments before `state` and `params`."""
    _shapes: ClassVar[str]
    """A sentence on their shapes, for messages."""
    _kernel: Kernel

    def __init__(self, sample_rate: int, channels: int) -> None:
        super().__init__(sample_rate, channels)
        self._invalid_values = memory.state(1, np.int64)
        self._warned = memory.state(1, np.int64)

    @property
    def state(self) -> Any:
        """A read-only copy of the function's state, from any thread; None if it has none."""
        state = self._function.read_state()
        return None if isinstance(state, tuple) and not state else state

    @property
    def params(self) -> Mapping[str, Any]:
        """A read-only copy of the parameters that were set last."""
        return MappingProxyType(values.checked_params(self._function.params.latest)._asdict())

    @property
    def invalid_values(self) -> int:
        """How many NaN, infinite or huge values the function has written since the reset."""
        return int(self._invalid_values[0])

    def set_params(self, /, **changes: Any) -> None:
        """Change parameters, from any thread. The function sees all the changes or none.

        Each keeps the type and shape that it was made with, so nothing is compiled.
        """
        with self._control:
            mailbox = self._function.params
            mailbox.post(values.changed_params(mailbox.latest, changes))

    def stream_kernel(self) -> Kernel:
        return self._kernel

    @property
    def _declared(self) -> Mapping[str, Parameter]:
        return {**self.PARAMETERS, **self._own_parameters}

    def _value(self, name: str) -> Any:
        return self.params[name] if name in self._own_parameters else super()._value(name)

    def _change(self, name: str, value: Any) -> None:
        self.set_params(**{name: value})

    def _bind(
        self,
        function: Callable[..., Any],
        state: Any,
        params: Mapping[str, Any] | None,
        check_bounds: bool,
        *signals: Array,
    ) -> UserFunction:
        """Compile `function` to work on the first rows of `signals`."""
        function = self._plain(function)
        state, fields = values.checked_state(state), values.checked_params(params)
        self._own_parameters = values.declared(fields, function.__name__)
        try:
            self._function = UserFunction(function, signals, state, fields, bool(check_bounds))
        except CompileError as error:
            raise messages.refusal(
                function.__name__, error, self._shapes, state=state, params=fields
            ) from None
        return self._function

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
            raise messages.breakdown(self._function.source.__name__, failure)
        if self._invalid_values[0] and not self._warned[0]:
            self._warned[0] = 1
            messages.warn(
                self._function.source,
                f"wrote NaN, infinite or huge values to {self._signals[-1]}. They are kept out of "
                "the sound, and counted in invalid_values",
            )
