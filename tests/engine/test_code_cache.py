"""Compiled code is reused when it is right for this CPU and these sources, and only then."""

import shutil
from pathlib import Path

import numba
import numpy as np
import pytest
from support import ROOT, python

from mmq_gym.common import notices
from mmq_gym.engine import code_cache
from mmq_gym.engine.compiled import cached
from mmq_gym.network.radio import link_rates

RATE = """
import sys, numpy as np
from mmq_gym.network.radio import link_rates
assert round(float(link_rates.efficiencies(0, np.array([7.0]))[0]), 4) == 3
print("loaded" if link_rates._in_place.stats.cache_hits else "compiled")
print("scipy.linalg" in sys.modules)
"""
KERNEL = """
{imports}
from mmq_gym.engine.compiled import kernel
@kernel
def read():
    return {name}
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(notices, "_told", set())
    monkeypatch.delenv("MMQ_GYM_QUIET", raising=False)
    return tmp_path / "mmq-gym/code"


def was_loaded():
    """Run a small kernel as a new process would, and say whether its code came from the cache."""
    kernel, ratios = cached(link_rates._in_place.py_func), np.full(32, 7, np.float32)
    kernel(0, ratios)
    assert ratios[:16] == pytest.approx(3)
    return bool(kernel.stats.cache_hits)


def test_two_kinds_of_cpu_keep_their_own_code_in_one_folder(folder):
    def run(**variables):
        return python("-c", RATE, NUMBA_CACHE_DIR=str(folder.parents[1]), **variables).split()

    assert not was_loaded()
    (ours,) = folder.iterdir()
    before = ours.read_bytes()
    assert run(NUMBA_CPU_NAME="generic")[0] == "compiled"
    assert (len([*folder.iterdir()]), ours.read_bytes()) == (2, before)
    assert run(NUMBA_CPU_NAME="generic") == ["loaded", "False"]  # without loading the compiler
    assert was_loaded()


def test_code_without_optimisation_is_not_given_to_other_runs(folder):
    printed = python("-c", RATE, NUMBA_CACHE_DIR=str(folder.parents[1]), NUMBA_OPT="0")
    assert printed.split()[0] == "compiled"
    assert not was_loaded()


def test_every_kernel_follows_a_change_to_the_package(tmp_path):
    package = shutil.copytree(ROOT / "mmq_gym/engine", tmp_path / "mmq_gym/engine").parent
    shutil.copytree(ROOT / "mmq_gym/common", package / "common")
    for name in ("__init__.py", "engine/__init__.py"):
        (package / name).write_text("")
    (package / "between.py").write_text("from mmq_gym.number import NUMBER")
    by_name = KERNEL.format(imports="from mmq_gym.between import NUMBER", name="NUMBER")
    by_module = KERNEL.format(imports="from mmq_gym import (\n  number,\n)", name="number.NUMBER")
    Path("users_own.py").write_text(by_name)
    (package / "by_name.py").write_text(by_name)
    (package / "by_module.py").write_text(by_module)
    script = "import users_own; from mmq_gym import by_name, by_module\n"
    script += "print(users_own.read(), by_name.read(), by_module.read())"
    for number in ("1", "22"):
        (package / "number.py").write_text(f"NUMBER = {number}")
        printed = python("-c", script, NUMBA_CACHE_DIR=str(tmp_path), PYTHONPATH=str(tmp_path))
        assert printed.split() == [number] * 3


@pytest.mark.parametrize("kept", [slice(0), slice(-100), slice(None, None, -1)], ids=str)
def test_a_damaged_file_is_replaced(folder, kept):
    was_loaded()
    (file,) = folder.iterdir()
    file.write_bytes(file.read_bytes()[kept])
    assert [was_loaded(), was_loaded()] == [False, True]


def refuse_writing(monkeypatch):
    """Permissions would not stop the root user of a container."""

    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(code_cache.tempfile, "TemporaryFile", refuse)
    monkeypatch.setattr(code_cache, "write_atomically", refuse)


def test_a_full_cache_serves_in_silence_when_it_is_read_only(folder, monkeypatch, capsys):
    was_loaded()
    assert "later runs reuse the code" in capsys.readouterr().err
    refuse_writing(monkeypatch)
    notices._told.clear()
    assert was_loaded()
    assert capsys.readouterr().err == ""


def test_an_empty_read_only_cache_is_explained_once(folder, monkeypatch, capsys):
    refuse_writing(monkeypatch)
    assert [was_loaded(), was_loaded()] == [False, False]
    assert capsys.readouterr().err.count("NUMBA_CACHE_DIR") == 1


def test_closures_of_one_function_do_not_share_code(folder):
    def giving(number):
        def give():
            return number

        give.__module__ = link_rates.__name__
        return cached(give)

    assert [giving(1)(), giving(2)()] == [1, 2]
