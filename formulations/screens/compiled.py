"""The decorator for inner loops that Numba compiles."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial, wraps
from numbers import Number
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import Linkage
from numba.core import event
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., object])

_HERE = Path(__file__).parent
# Sums may be reordered so that they vectorise. Infinities and NaNs keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "_nrt": False}


def _cache_folder(function: Callable[..., object]) -> Path:
    """A folder named for all the code and constants that the kernel uses.

    Numba notices a change only in a kernel's own file, and would keep running the old code of a helper
    from another.
    """
    digest = hashlib.sha256(b"".join((_HERE / name).read_bytes() for name in ("bundle.py", "compiled.py")))
    digest.update("".join(_ingredients(function, set())).encode())
    return Path(numba.config.CACHE_DIR or _HERE / "__pycache__") / f"{function.__name__}-{digest.hexdigest()[:12]}"


def _ingredients(function: Any, seen: set[object]) -> Iterator[str]:
    seen.add(function)
    code, namespace = function.__code__, function.__globals__
    yield repr((code.co_code, code.co_consts, code.co_names))
    modules = [namespace[name] for name in code.co_names if isinstance(namespace.get(name), ModuleType)]
    for scope in (namespace, *map(vars, modules)):
        for value in (scope[name] for name in code.co_names if name in scope):
            if isinstance(value, Number):
                yield repr(value)
            elif hasattr(value, "py_func") and value.py_func not in seen:
                yield from _ingredients(value.py_func, seen)


def kernel(function: Function) -> Function:
    """Compile on first use and keep the result on disk.

    Kernels cannot allocate: the caller passes in work arrays. That spares them reference counting,
    which would otherwise take most of their time.
    """

    @cache
    def compiled() -> Any:
        dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, pipeline_class=_KernelCompiler, **_OPTIONS)(function)
        chosen, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_cache_folder(function))
        try:
            # With nowhere to write, compile on every run. Under NUMBA_DISABLE_JIT there is nothing to keep.
            with suppress(RuntimeError, AttributeError):
                dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = chosen
        return dispatcher

    return cast(Function, wraps(function)(lambda *arguments: compiled()(*arguments)))


class _KernelCompiler(Compiler):
    """Makes a kernel's copies of its helpers private, so that every process runs the same machine code.

    Numba lets a call go to whichever copy the process met first, which in the process that compiles is the
    unoptimised one. That is slower, and adds in another order, so its last digits differ from a worker's.
    """

    def __init__(self, typing_context: Any, target_context: Any, library: Any, *rest: Any) -> None:
        library = target_context.codegen().create_library("kernel")
        library.enable_object_caching()
        if optimise := getattr(library, "_optimize_final_module", None):
            library._optimize_final_module = partial(_hide_helpers_and_optimise, library, optimise)
        super().__init__(typing_context, target_context, library, *rest)


def _hide_helpers_and_optimise(library: Any, optimise: Callable[[], None]) -> None:
    for function in library.get_defined_functions():
        if function.linkage == Linkage.linkonce_odr:
            function.linkage = Linkage.internal
    optimise()


class _HelperCompiler(Compiler):
    """Leaves a helper unoptimised: the kernel that links it in optimises everything once.

    By default Numba optimises a helper again in every caller up the chain, which takes most of the
    compile time. Should Numba rename the hook, this does nothing and compiling is merely slower.
    """

    def __init__(self, typing_context: Any, target_context: Any, library: Any, *rest: Any) -> None:
        library = target_context.codegen().create_library("helper")
        library._optimize_final_module = lambda: None
        super().__init__(typing_context, target_context, library, *rest)


_HELPER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": _HelperCompiler}


def helper(function: Function) -> Function:
    """A function that only kernels call."""
    # Left unset, `forceinline` is inherited from whichever caller is compiled first.
    return cast(Function, numba.njit(forceinline=False, **_OPTIONS, **_HELPER)(function))


def inlined(function: Function) -> Function:
    """A helper that is merged into its callers."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS, **_HELPER)(function))


@contextmanager
def when_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if a kernel has to be compiled, so that the wait can be explained."""
    pending = [notify]

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            while pending:
                pending.pop()()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
