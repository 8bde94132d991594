"""Writing files so that a crash leaves the old content or the new, never a part."""

import csv
import io
import os
import re
import uuid
from collections.abc import Iterable, Sequence
from pathlib import Path

from mmq_gym.common.errors import InputError, warn


def write_atomically(path: str | Path, content: str | bytes) -> None:
    """Replace `path` with `content` in one step, creating its folder if need be."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_unless_open(path: Path, content: str | bytes) -> None:
    """For a file that is only there to be looked at, and that no long run should stop for.

    Windows lets nobody replace a file that a spreadsheet or a viewer holds open.
    """
    try:
        write_atomically(path, content)
    except PermissionError:
        warn(
            f"{path} cannot be replaced, and so is out of date; if a program has it open, close it"
        )


def refuse_overwrite(path: str | Path, overwrite: bool = False) -> None:
    """Raise if `path` is a file or a folder with content, unless the user asked to overwrite."""
    path = Path(path)
    if not overwrite and (path.is_file() or (path.is_dir() and any(path.iterdir()))):
        raise InputError(
            f"{path} already exists; choose another path, or pass --overwrite (overwrite=True)"
        )


def require_writable(folder: str | Path, overwrite: bool = False) -> None:
    """Raise before any long work if `folder` could not take the result."""
    refuse_overwrite(folder, overwrite)
    nearest = next(path for path in (Path(folder), *Path(folder).parents) if path.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{nearest} is not a folder that you can write to; choose another path")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A CSV table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    out = io.StringIO()
    writer = csv.writer(out)
    for row in (header, *rows):
        writer.writerow(
            f"'{cell}"
            if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@"))
            else cell
            for cell in row
        )
    return out.getvalue()


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """For each of a user's names, a different stem that is safe in a file's name on any system."""
    stems: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^a-z0-9_]+", "-", name.lower())[:60].strip("-") or "metric"
        while stem in stems.values():
            stem += "_"
        stems[name] = stem
    return stems
