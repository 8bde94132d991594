"""Our delays against ns-3's stored ones, by the limits of ns3_cases.py."""

import ns3_cases as cases
import numpy as np
import pytest
from ns3_cases import CASES, COUPLINGS, Case

# The cases that miss a limit, as docs/trust.md reports them: exact timing's delay over ns-3's.
MISSES = {
    Case("crowd", "heavy", "balanced"): 1.50,
    Case("far apart", "heavy", "strongest"): 0.67,
    Case("far apart", "heavy", "balanced"): 0.65,
}


@pytest.fixture(scope="module")
def played():
    return cases.side_by_side()


def test_both_met_the_same_files(played):
    assert all(each["ns-3"]["files"] == each["instant"]["files"] > 40 for each in played.values())


def test_exact_timing_has_ns3s_delay_but_for_the_reported_misses(played):
    ratios = {case: cases.delay_ratio(played[case], "instant") for case in CASES}
    beyond = {case: x for case, x in ratios.items() if max(x, 1 / x) > cases.CASE_FACTOR}
    assert beyond == pytest.approx(MISSES, abs=0.01)
    for load in cases.LOADS:
        logs = [np.log(ratio) for case, ratio in ratios.items() if case.load == load]
        assert abs(np.mean(logs)) < np.log(cases.MEAN_FACTOR)


def test_exact_timing_has_ns3s_utilisation_but_for_one_miss(played):
    gaps = {case: cases.utilisation_gap(played[case], "instant") for case in CASES}
    beyond = [case for case, gap in gaps.items() if abs(gap) > cases.UTILISATION_SLACK]
    assert beyond == [*MISSES][:1]


def test_same_frame_errs_on_the_slow_side_unless_the_cells_are_far_apart(played):
    ratios = {case: cases.delay_ratio(played[case], "same-frame") for case in CASES}
    assert {case.layout for case, x in ratios.items() if x < cases.LEAST_SHARE} == {"far apart"}


@pytest.mark.parametrize("coupling", COUPLINGS)
def test_the_association_that_clearly_wins_in_ns3_wins_here(played, coupling):
    theirs, ours = (cases.gains_of_balancing(played, side) for side in ("ns-3", coupling))
    clear = [key for key, gain in theirs.items() if max(gain, 1 / gain) > cases.CLEAR_FACTOR]
    assert [theirs[key] > 1 for key in clear] == [ours[key] > 1 for key in clear]
    assert 3 <= sum(theirs[key] > 1 for key in clear) <= len(clear) - 3
