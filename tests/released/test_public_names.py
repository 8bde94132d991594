"""Every call and flag that a release allowed is still allowed."""

import json
from pathlib import Path

import pytest
from released.public_names import public_names

RELEASES = sorted(Path(__file__).with_name("names").glob("*.json"))


def parts(arguments):
    """The positional names in order, and each name's default; "" if it has none."""
    words = [word.partition("=") for word in arguments.split()]
    names = [name for name, *_ in words]
    positional = names[: names.index("*")] if "*" in names else [n for n in names if n != "**"]
    return positional, {name: default for name, _, default in words if name != "*"}


def still_fits(then, now):
    (order_then, before), (order_now, after) = parts(then), parts(now)
    new = {name: default for name, default in after.items() if name not in (*before, "**")}
    # A default may become None, which then stands for the old one.
    kept = (k in after and (not old or after[k] in (old, "None")) for k, old in before.items())
    return order_now[: len(order_then)] == order_then and all(kept) and all(new.values())


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_a_releases_names_arguments_and_flags_are_all_still_there(release):
    then, now = json.loads(release.read_bytes()), public_names()
    assert len(then) > 150
    assert sorted(then.keys() - now.keys()) == []
    changed = {k: (v, now[k]) for k, v in then.items() if v and not still_fits(v, now[k] or "")}
    assert changed == {}


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        ("a b=1 d=2 * c=2 **", True),
        ("a=0 b=1 c=2 **", True),
        ("a d=2 b=1 * c=2 **", False),
        ("a b=1 * c=3 **", False),
        ("a b=1 * c=2 d **", False),
        ("a * b=1 c=2 **", False),
        ("a b=1 * c=2", False),
    ],
)
def test_the_check_tells_a_break_from_an_addition(now, fits):
    assert still_fits("a b=1 * c=2 **", now) == fits
