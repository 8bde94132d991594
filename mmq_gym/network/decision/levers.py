"""Which lever did the work: how many UEs the biases moved in this frame, and the quotas."""

from mmq_gym.engine.compiled import inlined
from mmq_gym.engine.lanes import Lanes, all_lanes, blocks, count_lanes, maximum, where
from mmq_gym.network.state import Network, stage

# Optimal matching rounds scores, so a UE within this share of its best has not been moved.
_AS_GOOD = 1 - 1e-4


@stage
def count_moved_ues(net: Network) -> None:
    """After the matching, which leaves each link's `score`.

    The biases have moved a UE if it would pick another station without them. The quotas have if it
    is not where it would pick, but on a station that has no more than its minimum quota.
    """
    by_biases = by_quotas = 0
    for ues in blocks(0, net.config.num_ues):
        best, unbiased_best, unbiased_there = all_lanes(0.0), all_lanes(0.0), all_lanes(0.0)
        for n in range(len(net.stations)):
            score = net.score[n, ues]
            unbiased = score / net.gain[n]
            unbiased_there = where(score > best, unbiased, unbiased_there)
            best, unbiased_best = maximum(score, best), maximum(unbiased, unbiased_best)
        is_placed, n = net.chosen[ues] >= 0, maximum(net.chosen[ues], 0)
        is_held = is_placed & (net.chosen_loads[n] <= net.quota[n])
        by_biases += count_lanes(is_placed & _is_worse(unbiased_there, unbiased_best))
        by_quotas += count_lanes(is_held & _is_worse(net.score[n, ues], best))
    net.moved.by_biases, net.moved.by_quotas = by_biases, by_quotas


@inlined
def _is_worse(score: Lanes, best: Lanes) -> Lanes:
    return score < best * _AS_GOOD
