"""Keeping a policy's test episodes on disk, so that a long run can be made in pieces."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path

from mmq_gym.common.seeds import TEST_SEED
from mmq_gym.evaluation.compare import results_of
from mmq_gym.evaluation.playing import play_all
from mmq_gym.evaluation.policies.entrants import Entrant
from mmq_gym.evaluation.results import Results, plain
from mmq_gym.results.records import Record
from mmq_gym.scenarios import Scenario
from mmq_gym.scenarios.identity import scenario_hash


def kept_or_played(
    folder: Path, entrant: Entrant, scenario: Scenario, episodes: int, play: Callable[[], Record]
) -> Record:
    """The record of a rule or a saved agent: from the folder, or played and then put there.

    It is filed under the scenario, the options or weights, and what the first episode gives
    today. So a change to the code that plays it is noticed too.
    """
    options = dict(entrant.options)
    if saved := options.pop("saved", None):
        options["weights"] = saved.weights
    first = play_all(entrant, scenario, TEST_SEED, 1).metrics
    identity = [entrant.policy.__name__, options, scenario_hash(scenario), episodes, first]
    place = folder / hashlib.sha256(json.dumps(plain(identity)).encode()).hexdigest()[:16]
    if not (place / "results.json").exists():
        results = results_of([entrant], {entrant.label: play()}, scenario, TEST_SEED)
        results.save_json(place / "results.json")
    (record,) = Results.load(place).records.values()
    return record
