"""Nothing is tuned, trained or validated on the episodes that it is judged on."""

import numpy as np
import pytest
from support import QUICK_ES, QUICK_TRAINING, SMALL

import mmq_gym
from mmq_gym import InputError, baselines, evaluate, load_scenario
from mmq_gym.baselines import BASELINES, tuning
from mmq_gym.common import seeds
from mmq_gym.envs.simulator import Simulator
from mmq_gym.evaluation.compare import MAX_EPISODE_FRAMES
from mmq_gym.learning.runs import next_checkpoint as stretches

LAST_EVALUATED = seeds.MAX_EVALUATION_SEED + MAX_EPISODE_FRAMES


@pytest.fixture
def met(monkeypatch):
    """The seeds of every episode that any simulator starts."""
    found, reset = set(), Simulator.reset

    def recording(simulator, *arguments, **options):
        observations = reset(simulator, *arguments, **options)
        found.update(simulator["clock"]["seed"].tolist())
        return observations

    monkeypatch.setattr(Simulator, "reset", recording)
    return found


@pytest.mark.parametrize("name", [name for name in BASELINES if name.endswith("-tuned")])
def test_tuning_meets_no_seed_that_evaluation_accepts(name, met, monkeypatch):
    monkeypatch.setattr(baselines, "remembered_tuning", lambda *given: tuning.tune(*given[:2]))
    tiny = load_scenario(num_ues=2, num_mmw=1, num_muw=1, episode_frames=1)
    if name.startswith(("sleep-", "switch-", "bias-solver")):
        tiny = tiny.replace(traffic="ftp3", sleep_after_s=0.1)
    monkeypatch.setattr(tuning._Budget, "episodes", lambda *_: 2)
    assert baselines.settings_for(name, tiny)
    assert min(met) > LAST_EVALUATED


@pytest.mark.parametrize("settings", [QUICK_TRAINING, QUICK_ES], ids=["ppo", "es"])
def test_training_and_validation_meet_neither_those_seeds_nor_each_others(
    settings, met, monkeypatch
):
    validate, validated = stretches._validate, set()

    def apart(*arguments):
        before = met.copy()
        met.clear()
        figures = validate(*arguments)
        validated.update(met)
        met.clear()
        met.update(before)
        return figures

    monkeypatch.setattr(stretches, "_validate", apart)
    mmq_gym.train("run", load_scenario(**SMALL), **settings)
    assert min(met) > LAST_EVALUATED
    assert min(validated) > LAST_EVALUATED
    assert met.isdisjoint(validated)


def test_evaluation_plays_the_seeds_that_it_is_given_and_no_reserved_one(met):
    evaluate("mmq", episodes=3, **SMALL)
    assert met == set(seeds.DEFAULT_EVALUATION_SEED + np.arange(3))
    for reserved in (seeds.VALIDATION_SEED, seeds.TUNING_SEED, seeds.training_seed(0, 0)):
        with pytest.raises(InputError, match="seed is"):
            evaluate("mmq", episodes=1, seed=reserved, **SMALL)
