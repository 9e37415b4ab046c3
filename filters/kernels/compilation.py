"""The decorators that compile kernels, and keep their machine code on disk for as long as their source stands."""

import hashlib
import logging
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numba import njit
from numba.core import event
from numba.core.cpu import CPUTargetOptions
from numba.core.runtime import rtsys
from numba.extending import register_jitable

Function = Callable[..., Any]
Decorator = Callable[[Function], Function]

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
# With no reference counts, arrays pass from one function to another for free. The option is private to Numba, and
# kernels give the same results without it, only more slowly.
_BARE = {**_OPTIONS, "_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else _OPTIONS


def _is_constant(value: object) -> bool:
    return all(map(_is_constant, value)) if isinstance(value, tuple) else isinstance(value, int | float | np.generic)


@cache
def _file_digest(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest()


def source_digest(module: ModuleType) -> str:
    """A hash of a module, of those in its package whose functions it holds, and of all their constants.

    Numba itself looks only at the file that defines a kernel, though it compiles these into the kernel too.
    """
    package = module.__name__.partition(".")[0]
    digest, modules = hashlib.sha256(), [module]
    for each in modules:
        if each.__file__:
            digest.update(_file_digest(each.__file__))
        for name, value in sorted(vars(each).items()):
            if _is_constant(value):
                digest.update(f"{name}={value!r}".encode())
            elif isinstance(value, np.ndarray):
                digest.update(value.tobytes())
            elif isinstance(value, ModuleType) or (callable(value) and not isinstance(value, type)):
                home = value if isinstance(value, ModuleType) else sys.modules.get(getattr(value, "__module__", ""))
                # What a package holds depends on what else has been imported, so it is not followed.
                ours = home and home.__name__.partition(".")[0] == package and not hasattr(home, "__path__")
                if home and ours and home not in modules:
                    modules.append(home)
    return digest.hexdigest()[:12]


class _OptionalCache:
    """Numba's cache of one kernel, where a full disk or a damaged file costs a compilation and not the call."""

    def __init__(self, inner: Any) -> None:
        self._inner = inner

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba's public method first imports all that compiling needs, which takes half a second.
            rtsys.initialize(context)
            return getattr(self._inner, "_load_overload", self._inner.load_overload)(signature, context)
        except Exception:
            # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self._inner.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError):
            self._inner.save_overload(*arguments)


class _CompilationNotice(event.Listener):
    """Says once in a process that a wait is the compiler's."""

    def __init__(self) -> None:
        self.notices: dict[Any, str] = {}
        self.given = False

    def on_start(self, happening: Any) -> None:
        if not self.given and (notice := self.notices.get(happening.data["dispatcher"])):
            self.given = True
            logging.getLogger("subband.kernels").warning(notice)

    def on_end(self, happening: Any) -> None:
        pass


_listener = _CompilationNotice()
event.register("numba:compile", _listener)


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    # Numba names the cache's files after this, so code from other sources is never found.
    function.__qualname__ = f"{function.__name__}_{source_digest(sys.modules[function.__module__])}"
    try:
        dispatcher = njit(function, cache=True, nogil=True, **options)
        outlook = "later runs will start at once"
    except RuntimeError:
        dispatcher = njit(function, nogil=True, **options)
        outlook = "set NUMBA_CACHE_DIR to a writable folder to keep them for later runs"
    if hasattr(dispatcher, "_cache"):
        dispatcher._cache = _OptionalCache(dispatcher._cache)
    _listener.notices[dispatcher] = f"subband is compiling its kernels for this processor; {outlook}"
    return dispatcher


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and that may allocate arrays."""
    return _compiled(function, _OPTIONS)


def bare_kernel(function: Function) -> Function:
    """Compile a function that Python calls, and that allocates nothing."""
    return _compiled(function, _BARE)


def _for_kernels(**options: bool) -> Decorator:
    """Only kernels can call such a function. Leaving out its entry from Python saves much of the time to compile."""
    return lambda function: register_jitable(**_BARE, **options)(function)


inlined = _for_kernels(forceinline=True)
routine = _for_kernels()
