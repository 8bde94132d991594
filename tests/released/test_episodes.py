"""Every released env id and preset still plays the episodes that it played at its release."""

import numpy as np
import pytest
from released import episodes, task_episodes, traffic_episodes

RELEASES = {
    case: release
    for release in (episodes, traffic_episodes, task_episodes)
    for case in release.CASES
}


@pytest.mark.parametrize("case", RELEASES)
def test_a_released_episode_is_unchanged(case):
    with np.load(RELEASES[case].FILE) as stored:
        for key, now in RELEASES[case].play(case).items():
            then = stored[f"{case}/{key}"]
            assert (now.shape, now.dtype) == (then.shape, then.dtype), key
            # The margin is for other systems' sines and logarithms. Whole numbers must be equal.
            np.testing.assert_allclose(now * 1.0, then * 1.0, rtol=1e-5, atol=1e-6, err_msg=key)
