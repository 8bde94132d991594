"""The notebook and the example scripts run."""

import json
import re
from pathlib import Path

import pytest
from support import ROOT, SMALL, python

CELLS = json.loads((ROOT / "examples/own_idea.ipynb").read_bytes())["cells"]
CODE = [cell for cell in CELLS if cell["cell_type"] == "code"]


def test_the_notebook_stores_no_output():
    assert not any(cell["outputs"] or cell["execution_count"] for cell in CODE)


@pytest.mark.filterwarnings("error::mmq_gym.InputWarning")
def test_the_notebook_trains_a_model_and_draws_its_sweep():
    names = {}
    for cell in CODE:
        exec("".join(cell["source"]), names)
    results, figure = names["results"], names["figure"]
    assert results.difference("two numbers", to="mmq").low > 0
    terms = (results.samples("two numbers", f"term_{name}") for name in ("sum", "slowest"))
    assert sum(terms) == pytest.approx(results.samples("two numbers"))
    assert {text.get_text() for text in figure.legends[0].get_texts()} == set(names["policies"])


def test_the_stock_ppo_script_runs():
    Path("small.toml").write_text("".join(f"{name} = {value}\n" for name, value in SMALL.items()))
    arguments = ["--steps", 1, "--episodes", 2, "--scenario", "small.toml"]
    assert "stock PPO" in python(ROOT / "train/stock_ppo.py", *arguments)


def test_the_controls_give_what_a_releases_leaderboard_gave():
    printed = python(ROOT / "examples/controls.py", "paper-floor", "paper-floor", 500)
    found = dict(re.findall(r"(?m)^(mean action|shuffled) +(\S+)", printed)[:2])
    assert [*map(float, found.values())] == pytest.approx([1.7521, 1.3354], abs=0.02)
