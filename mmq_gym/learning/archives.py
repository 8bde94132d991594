"""The container of agents and checkpoints: an .npz of plain arrays and one JSON header."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from mmq_gym.arrays import Array
from mmq_gym.errors import InputError
from mmq_gym.files import write_atomically
from mmq_gym.versions import check_format, format_header

# What zipfile, NumPy and json raise for damaged bytes. Pickled content is a ValueError.
_DAMAGE = (
    *(OSError, EOFError, KeyError, ValueError, RuntimeError, MemoryError, SyntaxError),
    *(TokenError, zipfile.BadZipFile, zlib.error),
)


def write_archive(
    path: Path, kind: str, version: int, header: dict[str, Any], arrays: Mapping[str, Array]
) -> None:
    text = json.dumps(format_header(kind, version) | header)
    out = io.BytesIO()
    entries: dict[str, Any] = {"header.json": np.frombuffer(text.encode(), np.uint8), **arrays}
    np.savez(out, **entries)
    write_atomically(path, out.getvalue())


def read_archive(
    path: Path, kind: str, version: int, way_out: str
) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header and the arrays, of any version up to `version`.

    Nothing is unpickled, and the zip's checksums are verified.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(
                    io.BytesIO(archive.read(name)), allow_pickle=False
                )
                for name in archive.namelist()
            }
        header = json.loads(arrays.pop("header.json").tobytes())
    except _DAMAGE as error:
        raise InputError(
            f"{path} is damaged, or is not an mmq-gym {kind} file ({error}); {way_out}"
        ) from None
    check_format(path, header, kind, version, oldest=1)
    return header, arrays


def part(arrays: Mapping[str, Array], prefix: str) -> dict[str, Array]:
    """The arrays whose names start with `prefix`, without it."""
    return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}
