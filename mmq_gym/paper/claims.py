"""Each claim of the paper beside our value.

A percentage holds if ours is within `TOLERANCE` of it, and is "exceeded" if ours is larger still.
A best setting holds if the paper's is among those that are statistically level with our best.
A lead holds if its paired 95% interval lies above zero.
"""

from collections.abc import Iterator

import numpy as np

from mmq_gym.paper.experiments import (
    BIASES_DB,
    C_TH,
    STATIONS_PER_BAND,
    UE_COUNTS,
    Experiments,
    Sweep,
)
from mmq_gym.results.statistics import Estimate, mean_interval, relative_gain, relative_shortfall
from mmq_gym.results.tables import Table

TOLERANCE = 0.05

Claim = tuple[str, str, str, bool | str]  # what, the paper's value, ours, and whether it holds
_VERDICTS: dict[object, str] = {True: "yes", False: "no"}


def claims_table(experiments: Experiments) -> Table:
    figures = (
        _maps(experiments),
        _sum_rate(experiments),
        _best_quota(experiments),
        _bias(experiments, "max-RSSI", bias_db=40, theirs=0.48),
        _bias(experiments, "max-SINR", bias_db=8, theirs=0.47),
        _muw_rates(experiments),
    )
    rows = [
        [f"{number}. {what}", theirs, ours, _VERDICTS.get(holds, str(holds))]
        for number, claims in enumerate(figures, 1)
        for what, theirs, ours, holds in claims
    ]
    title = f"The paper's claims: {experiments.networks:,} networks a point, 95% intervals"
    return Table(title, ["figure and claim", "paper", "here", "holds"], rows)


def _share(what: str, theirs: float, ours: Estimate) -> Claim:
    holds = "exceeded" if ours.mean > theirs + TOLERANCE else ours.mean >= theirs - TOLERANCE
    return what, f"{theirs:.0%}", ours.percent(), holds


def _setting(what: str, theirs: int, sweep: Sweep, metric: str) -> Claim:
    best, least, most = sweep.best(metric)
    doubt = "clearly" if least == most else f"but {least} to {most} are as good"
    return what, str(theirs), f"{best}, {doubt}", least <= theirs <= most


def _maps(e: Experiments) -> Iterator[Claim]:
    on_muw = mean_interval(e.bias_sweeps["max-RSSI", 100].at(0, "muw_share"))
    yield "UEs that max-RSSI puts on µW", "most", on_muw.percent(), on_muw.low > 0.5
    on_mmw = mean_interval(1 - e.bias_sweeps["max-SINR", 100].at(0, "muw_share"))
    yield "UEs that max-SINR puts on mmW", "most", on_mmw.percent(), on_mmw.low > 0.5


def _sum_rate(e: Experiments) -> Iterator[Claim]:
    for rule, theirs in (("max-SINR", 0.14), ("max-RSSI", 0.18)):
        rates = e.random_quotas[50].sum_rate_bps[0], e.balanced(rule, 50, "sum_rate_bps")
        yield _share(f"Sum rate above {rule}, M = 50", theirs, relative_gain(*rates))


def _best_quota(e: Experiments) -> Iterator[Claim]:
    yield _setting("Best µW quota, M = 100", 8, e.quota_sweeps[10, 100], "sum_rate_bps")
    best = np.array(
        [
            [e.quota_sweeps[n, m].best("sum_rate_bps")[0] for m in UE_COUNTS]
            for n in STATIONS_PER_BAND
        ]
    )
    falls, rises = (np.diff(best) < 0), (np.diff(best, axis=0) > 0)
    yield "It rises with M", "yes", f"falls in {falls.sum()} of {falls.size} steps", not falls.any()
    yield "It falls with N", "yes", f"rises in {rises.sum()} of {rises.size} steps", not rises.any()


def _bias(e: Experiments, rule: str, bias_db: int, theirs: float) -> Iterator[Claim]:
    sweep, even = e.bias_sweeps[rule, 70], e.even_quotas[70].load_difference[0]
    yield _setting(f"Best {rule} bias in dB, M = 70", bias_db, sweep, "load_difference")
    lower = relative_shortfall(even, sweep.at(bias_db, "load_difference"))
    yield _share(f"Load difference below {rule} at {bias_db} dB, M = 70", theirs, lower)
    lower = relative_shortfall(even, e.balanced(rule, 70, "load_difference"))
    yield _share(f"The same at our best bias, {e.balancing_bias_db[rule, 70]} dB", theirs, lower)
    leads = {
        ues: min(relative_shortfall(e.even_quotas[ues].load_difference[0], row) for row in rows)
        for ues in UE_COUNTS
        for rows in [e.bias_sweeps[rule, ues].load_difference]
    }
    won = [ues for ues, lead in leads.items() if lead.low > 0]
    lost = ", ".join(str(ues) for ues in leads if ues not in won)
    least = f"by {min(leads[ues] for ues in won).percent()} or more" if won else "never"
    ours = least + (f", but not at M = {lost}" if lost else "")
    yield "Lower at every bias and every M", "yes", ours, not lost


def _muw_rates(e: Experiments) -> Iterator[Claim]:
    """Each network's quantile of its µW UEs' rates is one sample."""
    for name, quantile in (("Median", 0.5), ("5th-percentile", 0.05)):
        for rule in BIASES_DB:
            pair = np.array([e.muw_rates_bps[key] for key in (f"MMQ, c_th = {C_TH}", rule)])
            pair = pair[:, np.isfinite(pair).any(axis=2).all(axis=0)]
            gain = relative_gain(*np.nanquantile(pair, quantile, axis=2))
            yield f"{name} µW rate above {rule}", "above", gain.percent(), gain.low > 0
