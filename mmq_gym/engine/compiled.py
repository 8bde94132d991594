"""How functions are compiled and cached.

Compiled code releases the GIL, and runs without numba's memory manager, so code that allocates
does not compile. It uses no fast-math flags: every CPU then rounds alike.

NUMBA_BOUNDSCHECK=1 checks every index, and NUMBA_DISABLE_JIT=1 runs the same source as Python.
"""

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

INTERPRETED = bool(numba.config.DISABLE_JIT)

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_IMPORT = re.compile(rb"^from (mmq_gym[\w.]*) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    if INTERPRETED:  # hashes overflow on purpose, and `where` computes both of its sides
        return np.errstate(all="ignore")(function)
    return cached(function)


def cached(function: Any, **options: Any) -> Any:
    """numba's dispatcher for `function`, with a cache on disk where that is possible.

    numba notices changes to the function's own file only. The cache folder is therefore named
    after every file of this package that the function's module imports, directly or not.
    """
    with global_compiler_lock:
        folder = _code_folder(function.__module__)
        users_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = folder
        try:
            return numba.njit(function, nogil=True, cache=bool(folder), **_OPTIONS, **options)
        finally:
            numba.config.CACHE_DIR = users_folder


def routine(function: Function) -> Function:
    """Mark a function that compiled code calls."""
    return register_jitable(**_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Mark a routine that belongs inside its caller's loop, as every formula on lanes does."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


@functools.cache
def _source(module: str) -> bytes:
    path = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")
    return path.read_bytes() if path.is_file() else b""


def _sources(module: str, found: dict[str, bytes]) -> dict[str, bytes]:
    if module not in found:
        found[module] = _source(module)
        for name in _IMPORT.findall(found[module]):
            _sources(name.decode(), found)
    return found


@functools.cache
def _code_folder(module: str) -> str:
    """A writable folder for the module's compiled code, or "" if there is none."""
    digest = hashlib.sha256(b"".join(_sources(module, {}).values())).hexdigest()[:16]
    # numba would load unchecked code from a warm cache.
    return cache_folder(digest + "-checked" * bool(numba.config.BOUNDSCHECK))


def cache_folder(name: str) -> str:
    """The cache's folder of this name, made if need be, or "" if it cannot be written to."""
    try:
        root = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(root, "mmq-gym", name)
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return ""
    return str(folder)
