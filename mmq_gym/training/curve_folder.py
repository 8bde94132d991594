"""The folder of a `LearningCurve`: one writer at a time, and a stop or a kill loses nothing."""

import contextlib
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from types import FrameType

import filelock

from mmq_gym.common.errors import InputError
from mmq_gym.common.files import require_writable, write_atomically, write_unless_open
from mmq_gym.evaluation.curve_files import CURVE_FILE, read_curve, write_curve
from mmq_gym.evaluation.policies.entrants import LOAD_FILE
from mmq_gym.results.curves import Curve
from mmq_gym.training.callers import is_running

BEST, LAST, EARLIER = "best", "last", "earlier"
PICTURE = "curve"
_LOCK_FILE = ".lock"
_OF_THE_BEST = ("best.zip", "best-vecnormalize.pkl", LOAD_FILE)
_OTHERS = ("last.zip", "last-vecnormalize.pkl", f"{PICTURE}.png", f"{PICTURE}.pdf")

# By folder: this process's lock, and the call of `learn` that took it. SB3 tells a callback nothing
# of an exception, so a lock whose call has ended is free to be taken over.
_locks: dict[Path, tuple[filelock.BaseFileLock, FrameType | None]] = {}


class CurveFolder:
    def __init__(self, path: Path, overwrite: bool, resume: bool) -> None:
        if overwrite and resume:
            raise InputError("resume goes on with a curve, and overwrite starts anew; give one")
        self.path, self._resume = path, resume
        holds_curve = any((path / name).exists() for name in (CURVE_FILE, f"{LAST}.zip"))
        if holds_curve and not (overwrite or resume):
            raise InputError(
                f"{path} already exists; choose another path, or pass resume=True to go on with "
                "its training, or overwrite=True to start anew"
            )
        is_unused = path.is_dir() and all(file.name == _LOCK_FILE for file in path.iterdir())
        require_writable(path, overwrite or holds_curve or is_unused)
        self._as_left = self._stored()
        self._replaces = overwrite

    def _stored(self) -> bytes | None:
        file = self.path / CURVE_FILE
        return file.read_bytes() if file.exists() else None

    def lock(self, call: FrameType | None) -> None:
        """Keep other writers out until `unlock`, or until `call` ends."""
        self.path.mkdir(parents=True, exist_ok=True)
        held = _locks.get(self.path.resolve())
        if held and held[1] and is_running(held[1]):
            raise self._taken()
        self.unlock()
        lock = filelock.FileLock(self.path / _LOCK_FILE, timeout=0, thread_local=False)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise self._taken() from None
        _locks[self.path.resolve()] = lock, call
        if self._stored() != self._as_left:
            self.unlock()
            raise self._taken()
        for leftover in self.path.glob(".*.partial"):
            leftover.unlink()

    def unlock(self) -> None:
        if held := _locks.pop(self.path.resolve(), None):
            held[0].release()

    def _taken(self) -> InputError:
        return InputError(
            f"another LearningCurve writes to {self.path}; give each its own folder, or stop the "
            "other and make this one again with resume=True"
        )

    def curve_to_resume(self) -> Curve | None:
        return read_curve(self.path / CURVE_FILE) if self._resume and self._as_left else None

    def model_to_resume(self) -> tuple[str, int] | None:
        """The stem of the newest model's files, and its timesteps. Nothing is unpickled."""
        for stem in (LAST, BEST):
            if (file := self.path / f"{stem}.zip").exists():
                try:
                    with zipfile.ZipFile(file) as archive:
                        return stem, int(json.loads(archive.read("data"))["num_timesteps"])
                except (zipfile.BadZipFile, KeyError, ValueError) as error:
                    raise InputError(
                        f"{file} cannot be read as an SB3 model ({error!r}); remove it"
                    ) from None
        return None

    def write(self, curve: Curve, files: Mapping[str, bytes]) -> None:
        """The curve comes last, so that it never tells of a model that is not there."""
        if self._replaces:
            self._set_aside()
        for name, content in files.items():
            write_atomically(self.path / name, content)
        write_curve(self.path / CURVE_FILE, curve)
        self._as_left = self._stored()

    def _set_aside(self) -> None:
        """Keep the old best model until the new run has ended.

        If one is kept already, that is from a whole run, and the old one from a run that stopped.
        """
        earlier = self.path / EARLIER
        keeps = (self.path / f"{BEST}.zip").exists() and not (earlier / CURVE_FILE).exists()
        for name in (*_OF_THE_BEST, CURVE_FILE):
            if keeps and (self.path / name).exists():
                write_atomically(earlier / name, (self.path / name).read_bytes())
        for name in (*_OF_THE_BEST, *_OTHERS):
            (self.path / name).unlink(missing_ok=True)
        self._replaces = False

    def write_pictures(self, pictures: Mapping[str, bytes]) -> None:
        for name, content in pictures.items():
            write_unless_open(self.path / name, content)

    def finish(self) -> None:
        for name in (CURVE_FILE, *_OF_THE_BEST):
            (self.path / EARLIER / name).unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            (self.path / EARLIER).rmdir()
        self.unlock()
