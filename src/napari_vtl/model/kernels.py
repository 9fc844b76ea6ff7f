"""The one way to declare a compiled function: `@kernel`.

It differs from Numba's `njit(cache=True)` in two ways. Numba's cache notices changes to a function's own file
only, and this one notices whatever the compiled code is made from. And a kernel that other kernels call is
compiled for them once, not again for each constant and each width of integer that they pass.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.registry import CPUDispatcher


def kernel(
    function: Callable[..., Any] | None = None,
    *,
    allocates: bool = True,
    nogil: bool = True,
    fastmath: bool = False,
    inline: bool = False,
) -> Any:
    """Compile a function when it is first called, and keep the code on disk.

    Without `allocates` it can make no arrays, and Numba need not count references to those that it gets.
    In small kernels that pass arrays from call to call, the counting takes longer than the work.
    """
    if function is None:
        return partial(kernel, allocates=allocates, nogil=nogil, fastmath=fastmath, inline=inline)
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    options = {
        "nopython": True,
        "nogil": nogil,
        "fastmath": fastmath,
        "inline": "always" if inline else "never",
        "_nrt": allocates,
        "no_cfunc_wrapper": True,
    }
    compiled: Any = _Kernel(function, {}, options)
    with suppress(RuntimeError):  # no folder can be written to, so each run compiles anew
        compiled._cache = _Cache(compiled)
    return compiled


class _Kernel(CPUDispatcher):
    """A kernel as Python calls it."""

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

    @cached_property
    def _callee(self) -> "_Callee":
        # The wrapper that unpacks Python's objects often takes longer to compile than the kernel.
        return _Callee(self.py_func, {}, self.targetoptions | {"no_cpython_wrapper": True})


class _Callee(CPUDispatcher):
    """A kernel as other kernels call it. Its code is cached as a part of theirs."""

    def compile(self, sig: Any) -> Any:
        plain = [types.unliteral(argument) for argument in sig]
        return super().compile(tuple(types.int64 if each in types.signed_domain else each for each in plain))


class _Cache(FunctionCache):
    """Numba chooses the folder: `__pycache__`, or the user's cache if the installation is read-only.

    Each signature has files of its own, so that two processes which compile at once cannot mix them up.
    """

    def __init__(self, compiled: _Kernel) -> None:
        super().__init__(compiled.py_func)
        self._kernel = compiled
        module = compiled.py_func.__module__.rpartition(".")[2]
        self._stem = f"{module}.{compiled.py_func.__name__}.{sys.implementation.cache_tag}"

    @cached_property
    def _current_stem(self) -> str:
        """Not known at import, when the kernels further down in the file do not exist yet."""
        return f"{self._stem}.{_digest(list(_ingredients(self._kernel, set())))}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        self._choose_files(sig, target_context.codegen())
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged file can raise anything, and compiling replaces it
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        self._choose_files(sig, data.codegen)
        with suppress(OSError):  # a full disk must not stop the work
            super().save_overload(sig, data)
            for path in Path(self.cache_path).glob(f"{self._stem}.*"):
                if not path.name.startswith(self._current_stem):
                    path.unlink()

    def _choose_files(self, sig: Any, codegen: Any) -> None:
        arguments = [(str(each), getattr(each, "fields", None)) for each in sig]  # a named tuple has fields
        variant = _digest([arguments, codegen.magic_tuple(), numba.__version__, np.__version__])
        self._cache_file = IndexDataCacheFile(self.cache_path, f"{self._current_stem}.{variant}", None)


def _ingredients(value: Any, seen: set[int], names: tuple[str, ...] = ()) -> Iterator[Any]:
    """Everything about a value that ends up in compiled code. `names` are those that its user mentions."""
    if isinstance(value, _Kernel):
        yield value.py_func.__module__, value.py_func.__qualname__
        if id(value) not in seen:
            seen.add(id(value))
            yield value.targetoptions
            yield from _function_ingredients(value.py_func, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] not in ("math", "numba", "numpy"):
            for name in names:
                if name in vars(value):
                    others = tuple(other for other in names if other != name)
                    yield from _ingredients(vars(value)[name], seen, others)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield getattr(value, "_fields", len(value))
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif callable(value):  # a class, or a function that Numba knows
        members = list(getattr(value, "__members__", {}).values())  # of an enumeration
        yield getattr(value, "__name__", repr(value)), getattr(value, "_fields", None), members
    else:
        yield value


def _function_ingredients(function: Any, seen: set[int]) -> Iterator[Any]:
    names = _names_in(function.__code__)
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    mentioned = [function.__globals__[name] for name in names if name in function.__globals__]
    for value in (function.__code__, function.__defaults__, *enclosed, *mentioned):
        yield from _ingredients(value, seen, names)


def _names_in(code: CodeType) -> tuple[str, ...]:
    nested = [name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names_in(inner)]
    return (*code.co_names, *nested)


def _digest(facts: list[Any]) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]  # Windows limits the length of a path
