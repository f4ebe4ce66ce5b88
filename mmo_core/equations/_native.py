"""Inner loops, compiled with Numba into our own disk cache.

Numba's cache shares an index file between processes, fails on a damaged or read-only folder, and misses edits
to a callee or a constant in another file.
"""

import contextlib
import functools
import gc
import hashlib
import pickle
import re
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from mmo_core.equations import _cache

_COMPILING = threading.RLock()
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^ *from (mmo_core[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def _digest_and_imports(file: Path) -> tuple[str, list[Path]]:
    text = file.read_bytes()
    modules = [
        b".".join([origin, *name]).decode()
        for origin, names in _IMPORT.findall(text)
        for name in [[], *([name] for name in re.findall(rb"\w+", names))]
    ]
    candidates = (_ROOT.joinpath(*module.split(".")).with_suffix(".py") for module in modules)
    return hashlib.sha256(text).hexdigest(), [path for path in candidates if path.is_file()]


def source_files(function: Callable[..., Any]) -> list[Path]:
    """A function's file and all of ours that it imports, however indirectly: Numba freezes their values."""
    reached, waiting = set(), {Path(__file__), Path(function.__code__.co_filename)}
    while waiting:
        reached.add(file := waiting.pop())
        waiting |= set(_digest_and_imports(file)[1]) - reached
    return sorted(reached)


class _DiskCache:
    """Stands in for a dispatcher's cache. It rests on Numba's internals, so no failure of it is fatal."""

    cache_path = None

    def __init__(self, function: Callable[..., Any], allocates: bool) -> None:
        self._function, self._allocates = function, allocates

    def _key(self, signature: Any, codegen: Any) -> object:
        function = self._function
        sources = [_digest_and_imports(file)[0] for file in source_files(function)]
        toolchain = (numba.__version__, sys.version, codegen.magic_tuple())
        return function.__module__, function.__qualname__, sources, str(signature), toolchain

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            if (
                self._allocates
            ):  # Numba's runtime comes with its whole compiler, a third of the start-up time.
                target_context.refresh()
            if payload := _cache.load(self._key(sig, target_context.codegen())):
                return numba.core.compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with contextlib.suppress(Exception):
            if not cres.library.has_dynamic_globals:
                _cache.store(self._key(sig, cres.codegen), numba.core.serialize.dumps(cres._reduce()))

    def flush(self) -> None:
        """Entries are named by all that they depend on, so none goes stale."""


def _is_known(option: str) -> bool:
    """Whether Numba still has an option. Those that are private only save time."""
    try:
        return hasattr(numba.core.cpu.CPUTargetOptions, option)
    except AttributeError:
        return option in ("error_model", "fastmath", "boundscheck")


@contextlib.contextmanager
def _sparing() -> Iterator[None]:
    """Compile more quickly, since our loops are too short to vectorise, and there is little garbage."""
    with _COMPILING:
        vectorises, collects = getattr(numba.config, "LOOP_VECTORIZE", True), gc.isenabled()
        vars(numba.config)["LOOP_VECTORIZE"] = False
        gc.disable()
        try:
            yield
        finally:
            vars(numba.config)["LOOP_VECTORIZE"] = vectorises
            if collects:
                gc.enable()


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Decorator: `numba.njit` with our disk cache, and NaN in place of exceptions."""
    if function is None:
        return functools.partial(kernel, **options)
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise RuntimeError("mmo_core calls its models as machine code, so unset NUMBA_DISABLE_JIT.")
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, **options}
    dispatcher: Any = numba.njit(function, **{x: value for x, value in options.items() if _is_known(x)})
    dispatcher._cache = _DiskCache(function, allocates=options.get("_nrt", True) or not _is_known("_nrt"))
    dispatcher.compile = _sparing()(dispatcher.compile)
    return dispatcher


# For inner loops that allocate nothing: without reference counting, passing arrays around is free.
lean_kernel = functools.partial(kernel, _nrt=False, fastmath={"contract"})
# For their parts, which only other kernels may call: a wrapper for Python takes long to compile.
kernel_part = functools.partial(lean_kernel, no_cpython_wrapper=True)


@intrinsic
def _call_native(_context: Any, address: Any, *given: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [builder.extract_value(arguments[1], i) for i in range(len(given))]
        plain = [
            context.make_array(kind)(context, builder, x).data if isinstance(kind, numba.types.Array) else x
            for kind, x in zip(given, values, strict=True)
        ]
        kind = ir.FunctionType(ir.VoidType(), [x.type for x in plain])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), plain)
        return context.get_dummy_value()

    given = tuple(x if isinstance(x, numba.types.Array) else numba.float64 for x in given)
    return numba.void(numba.intp, numba.types.StarArgTuple.from_types(given)), generate


# Calls an address with numbers and arrays. Models reach a kernel in this way, so one kernel serves them all.
call_native: Any = _call_native
