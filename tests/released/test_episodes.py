"""Every released env id and preset still plays the episodes that it played at its release."""

import numpy as np
import pytest
from released.episodes import CASES, FILE, play


@pytest.mark.parametrize("case", CASES)
def test_a_released_episode_is_unchanged(case):
    with np.load(FILE) as stored:
        for key, now in play(case).items():
            then = stored[f"{case}/{key}"]
            assert (now.shape, now.dtype) == (then.shape, then.dtype), key
            # The margin is for other systems' sines and logarithms. Whole numbers must be equal.
            np.testing.assert_allclose(now * 1.0, then * 1.0, rtol=1e-5, atol=1e-6, err_msg=key)
