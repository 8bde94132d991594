"""Keeping compiled code on disk.

numba's own cache notices changes to a function's own file only, and writes an index apart from the
code, so two machines can leave one's index on the other's code. Here one file holds one function,
it is replaced in one step, and its name is a hash of all that the code depends on.

A function from outside this package is compiled anew in each process, because nothing tells which
files its code depends on. So is a closure, whose values are in no file.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from mmq_gym.common.files import write_atomically
from mmq_gym.common.notices import announce

_IMPORT = re.compile(r"^from (mmq_gym[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_CHECKSUM_BYTES = 32


class CodeCache(NullCache):
    """What a numba dispatcher asks before it compiles, and tells afterwards."""

    def __init__(self, function: Any) -> None:
        self._module, self._name = function.__module__, function.__qualname__
        # Read now: the files may be replaced, as by an upgrade, while this process runs.
        ours = self._module.startswith("mmq_gym.") and not function.__closure__
        self._sources = _sources_digest(self._module) if ours else None

    def load_overload(self, signature: Any, context: Any) -> Any:
        path = self._path(signature, context.codegen())
        try:
            stored = path.read_bytes() if path else b""
        except OSError:
            stored = b""
        checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(code).digest() != checksum:
            announce(self._reason_to_wait())
            return None
        # numba would load its whole compiler here, and SciPy, which doubles a warm start's time.
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._path(signature, result.codegen)
        if path and not result.library.has_dynamic_globals:  # those are this process's addresses
            code = dumps(result._reduce())
            with contextlib.suppress(OSError):
                write_atomically(path, hashlib.sha256(code).digest() + code)

    def _reason_to_wait(self) -> str:
        if not self._sources:
            return f"compiling {self._name}, as each process must for code of your own"
        if cache_folder("code"):
            return "compiling, which can take a minute; later runs reuse the code"
        return (
            "compiling, which can take a minute; to keep the code for later runs, set "
            "NUMBA_CACHE_DIR to a folder that you can write to"
        )

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        """The folder need not be writable: a container may hold a full cache, read-only."""
        if not (self._sources and (folder := _folder("code"))):
            return None
        tools = sys.version_info[:2], numba.__version__, llvmlite.__version__
        cpu, options = codegen.magic_tuple(), (bool(numba.config.BOUNDSCHECK), numba.config.OPT)
        needs = repr((self._module, self._sources, str(signature), tools, cpu, options))
        return Path(folder, f"{self._name}-{hashlib.sha256(needs.encode()).hexdigest()[:24]}")


@functools.cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """A module's text, and the modules of this package that it imports."""
    path = _place(module).with_suffix(".py")
    imported: list[str] = []
    text = path.read_bytes() if path.is_file() else b""
    if module == __name__:  # what this file imports is in no compiled code
        return text, imported
    for origin, names in _IMPORT.findall(text.decode()):
        from_package = _place(origin).is_dir()
        imported += (
            [f"{origin}.{n}" for n in re.findall(r"\w+", names)] if from_package else [origin]
        )
    return text, imported


def _place(module: str) -> Path:
    return Path(__file__).parents[2].joinpath(*module.split("."))


@functools.cache
def _sources_digest(module: str) -> str:
    """A hash of the module's file and of every file of ours that it imports, directly or not."""
    modules = [module]
    for each in modules:
        modules += [name for name in dict.fromkeys(_source(each)[1]) if name not in modules]
    return hashlib.sha256(b"".join(_source(each)[0] for each in modules)).hexdigest()


def _folder(name: str) -> Path | None:
    try:
        root = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    except RuntimeError:  # this user has no home
        return None
    return Path(root, "mmq-gym", name)


def cache_folder(name: str) -> str:
    """The cache's folder of this name, made if need be, or "" if it cannot be written to."""
    if not (folder := _folder(name)):
        return ""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return ""
    return str(folder)
