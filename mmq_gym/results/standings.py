"""Who leads within each track, and the sentence that says so.

A verdict rests on one figure, which is printed in it. Where the reward is a cost, a few episodes
would dominate a difference, so it is a ratio of costs. The delay would not do, since dropping a
slow file shortens it. Any other verdict rests on the paired difference in reward.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mmq_gym.results.estimates import DELAY, DIRECT, MARK, QUOTAS, Estimates
from mmq_gym.results.metrics import LEVER_METRICS, SHARES
from mmq_gym.results.statistics import UNKNOWN, Estimate, paired_difference, paired_ratio

_OUTCOMES = {1: "better", -1: "worse", 0: "no detectable difference"}
# What can grow for users although the reward is better: the words for that, and the unit.
_HARMS = {
    "dropped_share": ("more drops", "points"),
    "packet_loss_share": ("more lost packets", "points"),
    "link_failures": ("more link failures", "a frame"),
    "outage_share": ("more UEs in outage", "points"),
}
# A near copy of a rule has so narrow an interval that any trifle is detectable.
_SLIGHT = 0.001
LEVERS_HEADING = "UEs moved by quotas; by biases, %"


class Lead(NamedTuple):
    """A policy against another: the change in delay or cost, or the difference in reward."""

    figure: Estimate
    is_ratio: bool
    digits: int

    @property
    def outcome(self) -> int:
        """1 if the whole interval is on the better side of 0, -1 if on the worse, and else 0."""
        side = int(self.figure.low > 0) - int(self.figure.high < 0)
        return -side if self.is_ratio else side

    def text(self) -> str:
        """With the interval's ends, in enough digits that neither is rounded to 0."""
        scale, digits = 0.01 if self.is_ratio else 1, self.digits
        nearest = min(abs(self.figure.low), abs(self.figure.high)) / scale
        while 0 < nearest <= 10.0**-digits / 2 and digits < self.digits + 3:
            digits += 1
        return self.figure.with_ends(scale, digits, "+")

    def text_with_unit(self) -> str:
        """The same, with a % after a ratio, for where no heading gives the unit."""
        return self.text() + ("%" if self.is_ratio else "")


def change(results: Estimates, label: str, metric: str, to: str | None = None) -> Estimate:
    """The ratio less 1, so that -0.1 is a tenth lower; unknown if one alone has a 0."""
    if not results.has_ratio(label, metric, to):
        return UNKNOWN
    return Estimate(*(end - 1 for end in results.ratio(label, metric, to)))


def lead(results: Estimates, label: str, to: str | None = None) -> Lead:
    if results.has_cost:
        return Lead(change(results, label, results.judged_by, to), True, 1)
    return Lead(results.difference(label, to=to), False, results.style("reward").digits)


def lead_name(results: Estimates) -> str:
    return "mean delay" if results.judged_by == DELAY else "cost" if results.has_cost else "reward"


def lead_heading(results: Estimates, other: str) -> str:
    return f"{lead_name(results)} against {other}" + (", %" if results.has_cost else "")


def _best_first(results: Estimates, labels: Iterable[str]) -> list[str]:
    """If some lead is unknown, all are ranked by their mean reward instead."""
    leads = {label: lead(results, label) for label in labels}
    behind = {k: each.figure.mean * (1 if each.is_ratio else -1) for k, each in leads.items()}
    if np.isnan([*behind.values()]).any():
        behind = {k: np.nan_to_num(-results.estimate(k).mean, nan=np.inf) for k in behind}
    return sorted(behind, key=behind.__getitem__)


def ranked(results: Estimates) -> dict[str, list[str]]:
    """Each track's policies, the best first. The first policy's track leads, and marks are last."""
    of = {label: results.tracks.get(label, "") for label in results.records}
    tracks = sorted(dict.fromkeys(of.values()), key=lambda track: track == MARK)
    return {track: _best_first(results, (k for k in of if of[k] == track)) for track in tracks}


def stands_in(track: str, own_track: str) -> bool:
    """Whether a rule competes in `track`. A direct policy could copy any quota rule."""
    return own_track == track or (own_track, track) == (QUOTAS, DIRECT)


def rivals(results: Estimates) -> dict[str, list[str]]:
    """Like `ranked`, but with each rule in every track in which it stands, and with no marks."""

    def field(track: str, own: list[str]) -> list[str]:
        rules = [k for k in results.rules if stands_in(track, results.tracks[k])]
        return _best_first(results, dict.fromkeys([*own, *rules]))

    return {track: field(track, own) for track, own in ranked(results).items() if track != MARK}


def best_rules(results: Estimates) -> dict[str, str]:
    """The best rule of each track that has one."""
    rules = {t: [k for k in labels if k in results.rules] for t, labels in rivals(results).items()}
    return {track: labels[0] for track, labels in rules.items() if labels}


def rule_to_beat(results: Estimates, label: str) -> str:
    """The best rule of this policy's track."""
    return best_rules(results)[results.tracks[label]]


def beside_rule(results: Estimates, label: str, rule: str, metric: str) -> str:
    """A policy's figure, and then the rule's in round brackets."""
    if metric not in results.metrics:
        return "–"
    style = results.style(metric)
    own, other = (results.estimate(k, metric).text(*style[1:]) for k in (label, rule))
    return f"{own} ({other})"


def levers(results: Estimates, label: str) -> str:
    """Under LEVERS_HEADING, which lever did the work; a dash in the direct track."""
    if LEVER_METRICS[0] not in results.records[label].metrics:
        return "–"
    return "; ".join(f"{100 * results.estimate(label, key).mean:.0f}" for key in LEVER_METRICS)


def entries(results: Estimates) -> list[str]:
    """The policies that are judged: those that are neither rules nor marks."""
    return [k for k in results.records if k not in results.rules and results.tracks.get(k) != MARK]


def caveats(results: Estimates, label: str, to: str) -> dict[str, str]:
    """What a verdict must own up to, each in a few words, with its figure if it has one."""
    found = {}
    for metric, (words, unit) in _HARMS.items():
        if results.is_telling(metric):
            more = results.difference(label, metric, to)
            if more.low > 0:
                found[words] = f"{Lead(more, metric in SHARES, 2).text()} {unit}"
    worst = results.worst_served
    served = results.gain(label, worst, to) if results.is_telling(worst) else UNKNOWN
    if served.high < 0:
        found["less for the worst-served 5%"] = f"{Lead(served, True, 1).text()}%"
    ahead = lead(results, label, to)
    if ahead.outcome > 0:
        share = ahead.figure if ahead.is_ratio else results.gain(label, to=to)
        if abs(share.mean) < _SLIGHT:
            found[f"a lead of under {_SLIGHT:.1%}"] = ""
        if not _leads_before_the_end(results, label, to):
            found["no detectable lead before the last fifth of each episode"] = ""
    return found


def _leads_before_the_end(results: Estimates, label: str, to: str) -> bool:
    """A policy that knows the frame's number can leave a debt that the episode never collects."""
    own, other = (results.records[k].frame_rewards for k in (label, to))
    episodes, late = min(len(own), len(other)), own.shape[1] // 5
    if not late:
        return True
    own, other = (each[None, :episodes, :-late].mean(axis=2) for each in (own, other))
    if results.has_cost and (own < 0).all() and (other < 0).all():
        return paired_ratio(own, other).high < 1
    return paired_difference(own, other).low > 0


def outcome(results: Estimates, label: str, to: str) -> str:
    """The verdict in a few words, for a table."""
    side, but = lead(results, label, to).outcome, " and ".join(caveats(results, label, to))
    return f"{_OUTCOMES[side]}, {_joint(side)} {but}" if but else _OUTCOMES[side]


def _joint(side: int) -> str:
    return "with" if side < 0 else "but with"


def verdict(results: Estimates, label: str, to: str, role: str = "") -> str:
    """One sentence on `label` against `to`, whose `role` follows its name."""
    found, other = lead(results, label, to), f"{to}, {role}" if role else to
    what = f"change in {lead_name(results)}, %" if found.is_ratio else "difference in reward"
    claims = {
        1: f"{label} beats {other}",
        -1: f"{label} loses to {other}",
        0: f"No detectable difference between {label} and {other}",
    }
    if np.isnan(found.figure.low):
        return f"No verdict on {label} against {other}: these episodes give no interval."
    won = results.wins(label, results.judged_by, to).mean
    sentence = (
        f"{claims[found.outcome]} ({what}: {found.text()}; it wins {won:.0%} of the episodes)"
    )
    listed = caveats(results, label, to).items()
    but = " and ".join(f"{words} ({size})" if size else words for words, size in listed)
    return f"{sentence}, {_joint(found.outcome)} {but}." if but else f"{sentence}."


def verdicts(results: Estimates) -> list[str]:
    """Each entry against the best rule of its track, and beside it the other track's.

    Without both entries and rules, each track's best is set against its second.
    """
    best, sentences = best_rules(results), []
    for label in entries(results):
        own = results.tracks.get(label, "")  # old results have no tracks, and then no rules
        for track in sorted(best, key=lambda track: track != own):
            where = f"its track ({track})" if track == own else f"the other track ({track})"
            if track == own or best[track] != best.get(own):
                sentences.append(verdict(results, label, best[track], f"the best rule of {where}"))
    sentences += [
        f"No verdict on {label}, which is shown as a mark: it read {' and '.join(reads)}."
        for label, record in results.records.items()
        if (reads := record.hidden_reads) and results.tracks[label] == MARK
    ]
    if sentences:
        return sentences
    return [
        verdict(
            results,
            labels[0],
            labels[1],
            f"the next in its track ({track})" if track else "the next",
        )
        for track, labels in ranked(results).items()
        if len(labels) > 1 and track != MARK
    ]
