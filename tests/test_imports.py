"""Imports point one way, and the paths that the release showed still lead somewhere."""

import ast
import graphlib
import pkgutil

import pytest
from support import ROOT

from mmq_gym.moved import MOVED

# From the release's docs and scripts, below mmq_gym.
RELEASED = """
    AssociationVecEnv FrameOutcome InputError Scenario StationParallelEnv evaluate load_agent
    load_scenario matching read_sites resume train baselines.Policy baselines.make
    envs.lookahead.expected_rewards envs.simulator.Simulator evaluation.results.Results
    evaluation.tables.Table files.refuse_overwrite learning.calibration.calibration
    learning.policies.StationPolicy learning.settings.read_settings loopback.loopback_cluster
    network.threads.available_cores scenarios.PRESETS scenarios.read_positions
    scenarios.read_sites scenarios.read_tracks scenarios.tables seeds.training_seed
    versions.processor workers.connect_to_ray envs.frame.run_stages
    leaderboard.page.write_leaderboard data.profiles.checked_profile
"""


def imports():
    """For each module, those of the package that it imports anywhere, in functions too."""
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "mmq_gym").rglob("*.py")
    }
    graph = {module: set() for module in files}
    for module, path in files.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                names = {f"{node.module}.{alias.name}" for alias in node.names}
                graph[module] |= {name if name in files else node.module for name in names}
    # The top module only names what it loads on first use.
    inner = files.keys() - {"mmq_gym"}
    return {module: graph[module] & inner for module in inner}


@pytest.mark.parametrize("depth", [2, None], ids=["packages", "modules"])
def test_imports_have_no_circle(depth):
    def unit(module):
        return ".".join(module.split(".")[:depth])

    graph = {}
    for module, imported in imports().items():
        graph.setdefault(unit(module), set()).update({*map(unit, imported)} - {unit(module)})
    order = [*graphlib.TopologicalSorter(graph).static_order()]
    assert order.index(unit("mmq_gym.engine.lanes")) < order.index(unit("mmq_gym.envs.simulator"))


@pytest.mark.parametrize("path", RELEASED.split())
def test_a_released_path_still_imports(path):
    found = pkgutil.resolve_name(f"mmq_gym.{path}")
    assert path == "scenarios.PRESETS" or found.__name__.endswith(path.rpartition(".")[2])


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_is_one_object_under_both_names(old):
    assert pkgutil.resolve_name(f"mmq_gym.{old}:") is pkgutil.resolve_name(f"mmq_gym.{MOVED[old]}:")
