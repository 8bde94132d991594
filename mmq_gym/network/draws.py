"""Counter-based random numbers.

A draw is a hash of (seed, episode, frame, stream, index). Nothing is consumed, so what one policy
uses cannot change what another would meet, and a link that is not used costs nothing.
"""

from typing import Any

import numpy as np

from mmq_gym.arrays import Array, Floats, Ints
from mmq_gym.engine.compiled import inlined, routine
from mmq_gym.engine.vector_math import Real, f32, to_normal_quantiles

u32 = np.uint32
u64 = np.uint64
Key = Any  # a uint64 scalar

# Streams. Their numbers are part of what a seed means: add new ones at the end.
(
    SITES,
    APPEAR,
    MOVE,
    CROWDS,
    LEAVE,
    ARRIVE,
    SAMPLE,
    LOS_SHADOWING,
    NLOS_SHADOWING,
    LOS,
    BLOCKAGE,
    WINDOW,
    SLOTS,
    SEARCH,
) = np.arange(14)


@inlined
def _mix64(x: Key) -> Key:
    """SplitMix64's output function."""
    x = u64(x + u64(0x9E3779B97F4A7C15))
    x = (x ^ (x >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> u64(27))) * u64(0x94D049BB133111EB)
    return x ^ (x >> u64(31))


@inlined
def _mix32(x: Any) -> Any:
    """Wellons's lowbias32."""
    x = u32(u32(x ^ (x >> u32(16))) * u32(0x7FEB352D))
    x = u32(u32(x ^ (x >> u32(15))) * u32(0x846CA68B))
    return u32(x ^ (x >> u32(16)))


@routine
def stream_key(clock: Any, stream: Any) -> Key:
    """The key of one stream in the clock's frame."""
    episode = _mix64(_mix64(clock.seed) ^ u64(clock.episode))
    return _mix64(episode ^ u64(clock.frame * 64 + stream))


@inlined
def pair_index(row: int, ue: int) -> int:
    """The index for a link, or for one of a UE's several draws."""
    return (row << 17) + ue


@inlined
def random_bits(key: Key, index: int) -> Any:
    return _mix32(u32(_mix32(u32(u32(index) + u32(key))) ^ u32(key >> u64(32))))


@inlined
def uniform(key: Key, index: int) -> Real:
    """Strictly between 0 and 1, in steps of 2**-23."""
    return (f32(np.int32(random_bits(key, index) >> u32(9))) + f32(0.5)) * f32(2.0**-23)


@routine
def normals(key: Key, index: int, out: Floats, spare: Floats) -> None:
    """Standard normal draws for `index` and the indices after it."""
    for m in range(len(out)):
        out[m] = uniform(key, index + m)
    to_normal_quantiles(out, spare)


@routine
def draw(key: Key, row: int, ue: int) -> float:
    """`uniform`, for code that does not vectorise."""
    return np.float64(uniform(key, pair_index(row, ue)))


@routine
def poisson(key: Key, mean: float, most: int) -> int:
    """A Poisson count, cut off at `most`."""
    count, elapsed = 0, 0.0
    while count < most:
        elapsed -= np.log(draw(key, 0, count))
        if elapsed > mean:
            break
        count += 1
    return count


@routine
def count_los_slots(keys: Array, probability: Floats, slots: int, counts: Ints) -> None:
    """A binomial count for each link. One hash decides two slots, to 16 bits each."""
    for m in range(len(counts)):
        counts[m] = 0
    for pair in range((slots + 1) // 2):
        step = u32(pair * 0x9E3779B9)
        second = np.int32(2 * pair + 1 < slots)
        for m in range(len(counts)):
            bits = _mix32(u32(keys[m] + step))
            limit = np.int32(probability[m] * f32(65536) + f32(0.5))
            counts[m] += np.int32(np.int32(bits >> u32(16)) < limit) + np.int32(
                second & np.int32(np.int32(bits & u32(0xFFFF)) < limit)
            )
