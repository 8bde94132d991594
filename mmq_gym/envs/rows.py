"""The rows of a flat observation."""

from mmq_gym.envs.simulator import Simulator


def row_width(simulator: Simulator) -> int:
    """The entries in a station's row. Scenarios with traffic have more than those without."""
    scenario, (size,) = simulator.scenario, simulator.observation_space.shape
    return size // scenario.num_stations - simulator.direct * 2 * scenario.num_ues
