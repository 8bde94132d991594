import functools
import os

import pytest

os.environ.setdefault("MPLBACKEND", "agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def with_nothing_tuned(tmp_path_factory, monkeypatch):
    """No test meets what another found, or leaves a mocked search's options in the user's cache."""
    folder = functools.cache(lambda name: str(tmp_path_factory.mktemp(name)))
    monkeypatch.setattr("mmq_gym.baselines.tuning_cache.cache_folder", folder)
    monkeypatch.setattr("mmq_gym.baselines.tuning_cache._found", [])
