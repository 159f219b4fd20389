"""A user's function as a kernel, with its state, its parameters and the record of its failure."""

import copy
import importlib
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any, NamedTuple, Self

import numpy as np
from numba.core import serialize

from rtbank_kernels.effects import cache, faults
from rtbank_kernels.effects.faults import CODE, MAX_VALUES, SPOILT, VALUES, Failure, Place
from rtbank_kernels.native import memory, packing
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.handover import Mailbox
from rtbank_kernels.native.kernel import Kernel, Samples
from rtbank_kernels.native.memory import Array

FAILED = -1

_PATIENCE_S = 0.05
_TWISTER_WORDS = 630
_compiled: dict[str, cache.Code] = {}


class Posted(NamedTuple):
    """Parameters on their way to the function."""

    params: Any
    words: Array
    """Each number among them as a float64. A store here sets it, which needs no Python."""


class Arguments(NamedTuple):
    """Those of the kernel."""

    signals: tuple[Array, ...]
    state: Any
    params: Mailbox[Posted]
    pool: Array
    generator: Array
    """MT19937 as numba lays it out: the next word's index, 624 words, and a spare normal value."""
    record: Array
    steps: Array
    """Counts the starts and the ends of calls, so it is odd during one."""
    suspect: Array
    """The array and the index of an infinite value in the state, and the frames it has lasted."""
    most_infinite_frames: int


class Options(NamedTuple):
    """How a function is compiled and run."""

    check_bounds: bool
    pool_bytes: int
    seed: int
    most_infinite_frames: int
    """Frames of sound after which an infinite value in the state is a failure."""


class UserFunction(Kernel):
    """A kernel that calls `function(*(signal[:frames] for signal in signals), state, params)`.

    It has no source or sink, and returns `frames`, or `FAILED` from a failure until `reset`. With
    no frames it makes no call. `state` is an array or a tuple, which is copied; the function gets
    an empty one as None, and an array of no dimensions as a number. `params` is a named tuple.
    Making one raises `CompileError`.
    """

    arguments: Arguments

    def __init__(
        self,
        function: FunctionType,
        signals: tuple[Array, ...],
        state: Any,
        params: Any,
        options: Options,
    ) -> None:
        self._first_state, self._seed = state, options.seed
        self._mailbox = Mailbox(_posted(params))
        arguments = Arguments(
            signals,
            _mapped(memory.Aligned.holding, state),
            self._mailbox,
            memory.scratch(options.pool_bytes, np.uint8),
            memory.scratch(_TWISTER_WORDS, np.uint32),
            memory.state(VALUES + MAX_VALUES, np.int64),
            memory.state(1, np.int64),
            memory.state(3, np.int64),
            options.most_infinite_frames,
        )
        super().__init__(function, arguments)
        # A first state that holds NaN or infinity shows that they are meant.
        watched = tuple(
            array.dtype.kind in "fc" and array.size > 0 and bool(np.isfinite(array).all())
            for _, array in named_arrays(state)
        )
        self._program = _Program(function, options.check_bounds, watched)
        self.reset()
        self.lowered()

    @property
    def code(self) -> cache.Code:
        """The compiled kernel."""
        return self._program.code(self._packed)

    def _compiled(self) -> tuple[Any, int]:
        return self.code, self.code.library.get_pointer_to_function(self.code.symbol)

    def reset(self) -> None:
        pairs = zip(
            named_arrays(self.arguments.state), named_arrays(self._first_state), strict=True
        )
        for (_, now), (_, first) in pairs:
            now[...] = first
        word, words = self._seed, self.arguments.generator
        words[:] = 0
        words[0] = 624
        for index in range(1, 625):  # as np.random.seed does, which takes longer to import
            words[index], word = word, (1812433253 * (word ^ word >> 30) + index) % 2**32
        self._failure: Failure | None = None
        packing.reset(self.arguments)

    @property
    def params(self) -> Any:
        """Those that were posted last."""
        return self._mailbox.latest.params

    @property
    def words(self) -> dict[str, Array]:
        """The word of each number among the parameters, until the next `post`."""
        params, words = self._mailbox.latest
        named = zip(params._fields, params, np.asarray(words)[:, None], strict=True)
        return {name: word for name, value, word in named if not np.ndim(value)}

    def post(self, params: Any) -> None:
        """Offer new parameters, of the same types and shapes. One thread at a time may."""
        self._mailbox.post(_posted(params))

    @property
    def python_function(self) -> Any:
        """The user's function."""
        return self._program.function

    @property
    def first_state(self) -> Any:
        """A read-only copy of the state that `reset` restores."""
        return _mapped(_frozen, self._first_state)

    @property
    def failure(self) -> Failure | None:
        """What went wrong, if the function has failed since the reset."""
        if not self.arguments.record[CODE]:
            return None
        record = self.arguments.record.copy()
        if record[CODE] != SPOILT:
            return self._failure or faults.failure(self.code.sites, record)
        name, _ = list(named_arrays(self._first_state))[record[VALUES]]
        code = self.python_function.__code__
        place = Place(code.co_filename, code.co_firstlineno, code.co_name)
        return Failure(place, "FloatingPointError", f"{name} has become NaN or infinite")

    def read_state(self) -> Any:
        """A copy of the state from between two calls, unless the calls leave no time for one."""
        arguments, deadline = self.arguments, time.monotonic() + _PATIENCE_S
        while True:
            steps = int(arguments.steps[0])
            state = _mapped(_frozen, arguments.state)
            if (steps % 2 == 0 and steps == arguments.steps[0]) or time.monotonic() > deadline:
                return state

    def __reduce__(self) -> tuple[Any, ...]:
        # The record points into this process. `_program` knows how to pickle the function.
        kept = {
            k: v for k, v in vars(self).items() if k not in ("_packed", "_addresses", "function")
        }
        return object.__new__, (type(self),), kept | {"_failure": self.failure}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, function=state["_program"].function)


@inline
def silence(sink: Samples, samples: int) -> None:
    """Write zeros."""
    for index in range(samples):
        sink[index] = 0.0


def named_arrays(state: Any, name: str = "state") -> Iterator[tuple[str, Array]]:
    """Each array of a state in turn, with what the function calls it."""
    if not isinstance(state, tuple):
        yield name, state
        return
    fields = getattr(state, "_fields", None)
    for index, member in enumerate(state):
        yield from named_arrays(member, f"{name}.{fields[index]}" if fields else f"{name}[{index}]")


def seed_of(generators: list[Any]) -> int:
    """A seed that follows from the state of NumPy's `generators`, which are left as they are."""
    return zlib.crc32(b"".join(copy.deepcopy(generator).bytes(8) for generator in generators))


def _posted(params: Any) -> Posted:
    return Posted(params, memory.constant([0 if np.ndim(value) else value for value in params]))


def _mapped(change: Callable[[Array], Any], value: Any) -> Any:
    if not isinstance(value, tuple):
        return change(value)
    return getattr(value, "_make", tuple)(_mapped(change, member) for member in value)


def _frozen(array: Array) -> Any:
    twin = np.array(array)
    twin.flags.writeable = False
    return twin if twin.ndim else twin.item()


def _layout(value: Any) -> Any:
    """All that the compiler is told of an argument."""
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [_layout(member) for member in value]
    return (value.dtype.str, value.shape) if isinstance(value, np.ndarray) else type(value).__name__


class _Program:
    """The compiled code. Copies of an effect share it, and a pickle holds the function instead."""

    def __init__(self, function: FunctionType, check_bounds: bool, watched: Any) -> None:
        self.function, self._options = function, (check_bounds, watched)
        self._code: cache.Code | None = None

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # Numba's pickler takes lambdas, closures and the functions of a script.
        return _unpickle, (serialize.dumps(self.function), *self._options)

    def code(self, packed: packing.Packed) -> cache.Code:
        if self._code is None:
            given = packed.value
            layout = _layout((given.signals, given.state, given.params.latest.params))
            key = cache.Reach(self.function).key(layout, self._options)
            self._code = _compiled.get(key or "") or self._make(key, packed)
        return self._code

    def _make(self, key: str | None, packed: packing.Packed) -> cache.Code:
        code = cache.load(key) if key else None
        if code is None:
            compiling = importlib.import_module("rtbank_kernels.effects.compiler.compiling")
            symbol = f"rtbank_effect_{uuid.uuid4().hex}"
            code = compiling.compile_kernel(self.function, packed, symbol, *self._options)
            if key and code.portable:
                cache.save(key, code)
        return _compiled.setdefault(key, code) if key and code.portable else code


def _unpickle(function: bytes, *options: Any) -> _Program:
    return _Program(serialize.loads(function), *options)
