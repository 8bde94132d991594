"""Figures with 95% intervals. Episodes are the independent samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, ndtri, stdtrit

from mmq_gym.common.arrays import Floats

# An interval is written with ± unless its arms differ by more than this share of its width.
_LOPSIDED = 0.1


class Estimate(NamedTuple):
    """A value and its 95% interval. With one sample the interval is NaN."""

    mean: float
    low: float
    high: float

    def text(self, scale: float = 1.0, digits: int = 2, sign: str = "") -> str:
        """For example "4.88 ± 0.03" after dividing by `scale`, or the ends if it is lopsided."""
        if np.isnan(self.mean):
            return "–"
        if self.is_lopsided(scale, digits):
            return self.with_ends(scale, digits, sign)
        half = (self.high - self.low) / 2 / scale
        spread = "" if np.isnan(half) else f" ± {half:.{digits}f}"
        return f"{self.mean / scale:{sign}.{digits}f}{spread}"

    def with_ends(self, scale: float = 1.0, digits: int = 2, sign: str = "") -> str:
        """For example "32.1 [14.0, 73.7]"."""
        mean, low, high = (f"{value / scale:{sign}.{digits}f}" for value in self)
        if np.isnan(self.mean):
            return "–"
        return f"{mean} [{low}, {high}]" if self.low <= self.high else mean

    def is_lopsided(self, scale: float = 1.0, digits: int = 2) -> bool:
        """Whether ± would misplace the ends, by enough to show in these digits."""
        lean = abs(self.high + self.low - 2 * self.mean)
        return bool(lean > max(_LOPSIDED * (self.high - self.low), scale * 10.0**-digits))

    def percent(self, sign: str = "") -> str:
        """A share, as in "13.8 ± 0.4%"."""
        return f"{self.text(0.01, 1, sign)}%"


UNKNOWN = Estimate(np.nan, np.nan, np.nan)


def column_texts(
    estimates: Sequence[Estimate], scale: float, digits: int, sign: str = ""
) -> list[str]:
    """A table's column, all in one form."""
    lopsided = any(each.is_lopsided(scale, digits) for each in estimates)
    return [(e.with_ends if lopsided else e.text)(scale, digits, sign) for e in estimates]


def mean_interval(samples: Floats) -> Estimate:
    """Student's t interval for the mean. NaN samples, from episodes with no UE, are left out."""
    samples = samples[~np.isnan(samples)]
    count = len(samples)
    mean = float(samples.mean()) if count else np.nan
    half = np.nan
    if count > 1:
        half = float(stdtrit(count - 1, 0.975) * samples.std(ddof=1) / np.sqrt(count))
    return Estimate(mean, mean - half, mean + half)


def skewed_interval(samples: Floats) -> Estimate:
    """The t interval, reaching further on the side where the samples have their long tail.

    That end is from Hall's transformation of t, which takes out the effect of their skewness.
    """
    mean, low, high = plain = mean_interval(samples)
    samples = samples[~np.isnan(samples)]
    if not high - low > 1e-9 * abs(mean):
        return plain
    count, deviation = len(samples), samples.std(ddof=1)
    skew = np.mean(((samples - mean) / samples.std()) ** 3)
    if abs(skew) < 1e-6:
        return plain
    arms = np.array([high - mean, low - mean]) / deviation
    ends = mean - deviation * 3 / skew * (np.cbrt(1 + skew * (arms - skew / (6 * count))) - 1)
    return Estimate(mean, min(low, float(ends[0])), max(high, float(ends[1])))


def kept_positive(estimate: Estimate) -> Estimate:
    """The interval of a positive mean, taken for its logarithm: mean × exp(± half / mean).

    It is the same where the half is small. Where it is large, it stays above 0, and it reaches
    further up, where the rare bad episodes lie that a sample tends to miss.
    """
    mean, _, high = estimate
    if not mean > 0:
        return estimate
    factor = float(np.exp(min((high - mean) / mean, 700)))
    return Estimate(mean, mean / factor, mean * factor)


def median_interval(samples: Floats) -> Estimate:
    """The median, between two of the samples. This holds for any distribution, from six samples."""
    ordered = np.sort(samples[~np.isnan(samples)])
    if not (count := len(ordered)):
        return UNKNOWN
    outside = int((bdtr(np.arange(count), count, 0.5) <= 0.025).sum())
    ends = ordered[[outside - 1, -outside]].tolist() if outside else (np.nan, np.nan)
    return Estimate(float(np.median(ordered)), *ends)


def share_interval(outcomes: Floats) -> Estimate:
    """The mean of outcomes from 0 to 1, with Wilson's interval."""
    if not (count := len(outcomes)):
        return UNKNOWN
    share, pull = float(outcomes.mean()), ndtri(0.975) ** 2 / count
    centre = (share + pull / 2) / (1 + pull)
    half = np.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return Estimate(share, float(min(centre - half, share)), float(max(centre + half, share)))


def widened(estimate: Estimate, *by_seed: Floats) -> Estimate:
    """The interval over episodes, with the spread between training seeds added.

    Each of `by_seed` is one policy's figure from each of its seeds. Their own t intervals are
    added to each arm as squares, which errs on the wide side.
    """
    spreads = [mean_interval(each) for each in by_seed if len(each) > 1]
    if not spreads:
        return estimate
    more = np.hypot.reduce([spread.high - spread.mean for spread in spreads])
    mean, low, high = estimate
    below, above = np.hypot([mean - low, high - mean], more).tolist()
    return Estimate(mean, mean - below, mean + above)


def paired_difference(own: Floats, other: Floats, skewed: bool = False) -> Estimate:
    """The mean difference of two policies' (training seeds, episodes) samples."""
    if not own.size:
        return UNKNOWN
    interval = skewed_interval if skewed else mean_interval
    over_episodes = interval(own.mean(axis=0) - other.mean(axis=0))
    return widened(over_episodes, own.mean(axis=1), other.mean(axis=1))


def paired_ratio(own: Floats, other: Floats) -> Estimate:
    """The geometric mean of each episode's ratio, likewise. No one episode can dominate it."""
    return Estimate(
        *np.exp(paired_difference(np.log(abs(own)), np.log(abs(other)), skewed=True)).tolist()
    )


def paired_gain(own: Floats, other: Floats) -> Estimate:
    """`relative_gain`, likewise."""
    gain = relative_gain(own.mean(axis=0), other.mean(axis=0))
    if np.isnan(gain.mean):
        return gain
    base = other.mean()
    return widened(gain, own.mean(axis=1) / base, other.mean(axis=1) * own.mean() / base**2)


def paired_wins(own: Floats, other: Floats) -> Estimate:
    """The share of episodes in which `own` is the greater, likewise. A tie counts as half."""
    if not own.size:
        return UNKNOWN
    won = (own[:, None] > other) + (own[:, None] == other) / 2  # (own seeds, other seeds, episodes)
    share = widened(share_interval(won.mean((0, 1))), won.mean((1, 2)), won.mean((0, 2)))
    return Estimate(*np.clip(share, 0, 1).tolist())


def relative_gain(samples: Floats, reference: Floats) -> Estimate:
    """(mean of samples - mean of reference) / |mean of reference|, for paired samples.

    The interval is the delta method's, which counts the uncertainty of the denominator too.
    """
    scale = abs(reference.mean()) if len(reference) else np.nan
    if not scale > 0:
        return UNKNOWN
    gain = (samples - reference).mean() / scale
    influence = samples - reference - gain * np.sign(reference.mean()) * reference
    return mean_interval(gain + influence / scale)


def relative_shortfall(samples: Floats, reference: Floats) -> Estimate:
    """How far the samples lie below the reference: `relative_gain` with the other sign."""
    gain = relative_gain(samples, reference)
    return Estimate(-gain.mean, -gain.high, -gain.low)
