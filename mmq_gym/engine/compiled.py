"""How functions are compiled and cached.

Kernels release the GIL, and run without numba's memory manager, so one that allocates does not
compile. They use no fast-math flags: vector and scalar code then round alike.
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
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False}
_IMPORT = re.compile(rb"^from (mmq_gym[\w.]*) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk where that is possible.

    numba notices changes to the function's own file only. The cache folder is therefore named
    after every file of this package that the function's module imports, directly or not.
    """
    folder = _cache_folder(function.__module__)
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder
    try:
        return numba.njit(function, nogil=True, cache=bool(folder), **_OPTIONS)
    finally:
        numba.config.CACHE_DIR = users_folder


def routine(function: Function) -> Function:
    """Mark a function that kernels call."""
    return register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Mark a scalar routine that must be inlined for the loop around it to vectorise."""
    return register_jitable(no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)(function)


def _sources(module: str, found: dict[str, bytes]) -> dict[str, bytes]:
    path = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")
    if module not in found and path.is_file():
        found[module] = path.read_bytes()
        for name in _IMPORT.findall(found[module]):
            _sources(name.decode(), found)
    return found


@functools.cache
def _cache_folder(module: str) -> str:
    """A writable folder for the module's compiled code, or "" if there is none."""
    digest = hashlib.sha256(b"".join(_sources(module, {}).values())).hexdigest()[:16]
    try:
        root = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(root, "mmq-gym", digest)
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return ""
    return str(folder)
