"""From an action in [-1, 1] to whole-number quotas and linear biases."""

from mmq_gym.common.arrays import Floats
from mmq_gym.engine.compiled import routine
from mmq_gym.engine.lanes import blocks, to_f32
from mmq_gym.engine.vector_math import LOG2_PER_DB, clip, exp2
from mmq_gym.network.state import Network, stage

# Added, as a share of the range, before rounding down, so that float32 actions hit their quota.
QUOTA_SLACK = 1e-6


@routine
def top_quota(active: int, stations: int, in_band: int) -> float:
    """The quota at action +1: twice the fair share, or the band's even split of all UEs."""
    return min(max(2 * active / stations, active / max(in_band, 1)), active)


@routine
def quota_level(action: float, share: float, top: float) -> float:
    """The unrounded quota: linear from 0 at -1 to the fair share at 0, and on to `top` at +1."""
    return share + action * (top - share if action > 0 else share) + QUOTA_SLACK * top


@routine
def decode(net: Network, action: Floats) -> None:
    """Set `quota` and `gain`. Values outside the box are clipped."""
    config, quota, wanted = net.config, net.quota, net.station_floats
    stations, active = len(quota), net.clock.num_active
    mmw_top = top_quota(active, stations, config.num_mmw)
    muw_top = top_quota(active, stations, stations - config.num_mmw)
    total = 0
    for n in range(stations):
        top = mmw_top if n < config.num_mmw else muw_top
        level = quota_level(clip(action[n], -1, 1), active / stations, top)
        wanted[n] = min(level, net.max_quota[n])
        quota[n] = int(wanted[n])
        total += quota[n]
        net.gain[n] = action[stations + n]
    if total > active:
        _scale_down(net, active)
    scale = to_f32(config.bias_limit_db) * LOG2_PER_DB
    for cells in blocks(0, stations):
        net.gain[cells] = exp2(clip(net.gain[cells], -1, 1) * scale)


@stage
def take_action(net: Network) -> None:
    """Decode the action that is in force. A delayed one takes over after `delay_frames` frames."""
    config, frame = net.config, net.clock.frame
    for place in range(len(net.action)):
        net.action[place] = clip(net.action[place], -1, 1)
    if config.delay_frames and frame == 0:  # there is no earlier action to hold
        _put_in_force(net)
    decode(net, net.action_in_force)
    if config.delay_frames and frame % config.period_frames + 1 == config.delay_frames:
        _put_in_force(net)


@routine
def _put_in_force(net: Network) -> None:
    for place in range(len(net.action)):
        net.action_in_force[place] = net.action[place]


@routine
def _scale_down(net: Network, active: int) -> None:
    """Multiply all wanted quotas by the largest factor at which, rounded down, they fit.

    Stations that want the same get the same, so no index is favoured.
    """
    quota, wanted = net.quota, net.station_floats
    low, high = 0.0, 1.0
    for _ in range(24):
        factor, total = (low + high) / 2, 0
        for n in range(len(quota)):
            total += int(wanted[n] * factor)
        low, high = (low, factor) if total > active else (factor, high)
        if total == active:
            break
    for n in range(len(quota)):
        quota[n] = int(wanted[n] * low)
