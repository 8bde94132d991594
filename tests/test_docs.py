"""The docs' examples run, their links and paths lead somewhere, and the site builds.

Run as a script, this file rewrites docs/settings.md from the code, and the tutorial's notebook.
"""

import csv
import json
import pkgutil
import re
import runpy
import shlex
from dataclasses import replace
from pathlib import Path

import pytest
import typer.main
from support import ROOT, python

import mmq_gym
from mmq_gym.benchmarking.tasks import TASKS
from mmq_gym.cli import app, main
from mmq_gym.learning.settings import TrainSettings
from mmq_gym.results.tables import Table
from mmq_gym.scenarios.settings import GROUPS, Settings

MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [*MANUAL, *ROOT.glob("*.md"), ROOT / "train/README.md", ROOT / "baselines/README.md"]
README, TUTORIAL = ROOT / "README.md", ROOT / "docs/tutorial.md"
NOTEBOOK = ROOT / "examples/tutorial.ipynb"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("mmq-gym ")]


def write_named_files(page):
    """A block after a line that ends with `name`: is that file's content."""
    for name, text in re.findall(
        r"`([\w.]+)`:\n\n```\w+\n(.*?)^```", page.read_text(), re.M | re.S
    ):
        Path(name).write_text(text)


@pytest.mark.parametrize(
    "page", [p for p in MANUAL if blocks(p, "python") and p != TUTORIAL], ids=lambda p: p.stem
)
def test_the_python_examples_run(page, monkeypatch):
    write_named_files(page)
    monkeypatch.syspath_prepend(Path.cwd())
    names = {}
    exec("".join(blocks(page, "python")), names)
    assert len(names) > 1


def test_the_readmes_agent_wins_and_gets_its_curve_and_its_table(monkeypatch):
    monkeypatch.setitem(TASKS, "paper-floor", replace(TASKS["paper-floor"], episodes=60))
    exec("".join(blocks(README, "python")), names := {})
    assert names["scores"].verdicts()[0].startswith("my PPO beats load-aware")
    assert Path("runs/mine/curve.png").exists()
    assert "my PPO" in Path("runs/mine/scores/table.tex").read_text()


def published(name):
    """Each figure of one of the results page's CSV files, in the README's two forms."""
    for row in csv.DictReader((ROOT / "docs" / name).read_text().splitlines()):
        is_rate = row["metric"] in ("p5_rate_bps", "upt_p5_bps")
        if is_rate or row["metric"] == "handover_rate_hz":
            unit, style = (1e6, ".0f") if is_rate else (1, ".2f")
            mean, low, high = (float(row[key]) / unit for key in ("mean", "low", "high"))
            for interval in (f"± {(high - low) / 2:{style}}", f"[{low:{style}}, {high:{style}}]"):
                yield row["scenario"].split(",")[0], row["policy"], f"{mean:{style}} {interval}"


def test_the_readmes_worst_served_and_handovers_are_those_of_the_results_page():
    files, task = ("results", "from-scratch", "quotas", "slow"), None
    known = {figure for name in files for figure in published(f"{name}.csv")}
    own_sections = {"crowd": "PPO, quotas alone", "slow": "PPO"}
    lines = [line for line in README.read_text().splitlines() if "-tuned` |" in line]
    assert lines
    for line in lines:
        name, learner, _, rule, _, *cells = map(
            str.strip, re.sub("[*`]", "", line[1:-1]).split("|")
        )
        task = name.split(":")[0] or task
        label = (
            own_sections.get(task, "PPO from scratch") if learner == "PPO" else TASKS[task].agent
        )
        for own, rules in (cell.removesuffix(")").split("<br>(") for cell in cells):
            assert {(task, label, own), (task, rule, rules)} <= known


def tutorial_notebook():
    """A notebook draws its own pictures, and lies in examples/."""
    cells = []
    for at, text in enumerate(re.split(r"(?ms)^```python\n(.*?)^```", TUTORIAL.read_text())):
        cell = {"cell_type": "code", "execution_count": None, "outputs": []}
        if at % 2 == 0:
            text = re.sub(r"\]\((?=[\w-]+\.md)", "](../docs/", re.sub(r"!\[.*\n\n", "", text))
            cell = {"cell_type": "markdown"}
        cells.append(
            cell | {"id": str(at), "metadata": {}, "source": text.strip().splitlines(True)}
        )
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    return {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}


def test_the_tutorials_notebook_is_current_and_its_agent_passes_the_classic_rules():
    notebook, names = json.loads(NOTEBOOK.read_bytes()), {}
    assert notebook == tutorial_notebook(), f"run python {__file__}"
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    for rule in ("mmq-tuned", "max-sinr-tuned", "max-rssi"):
        assert names["scores"].ratio("my agent", to=rule).high < 1


@each_page
def test_the_commands_exist_with_their_options(page):
    group = typer.main.get_command(app)
    for words in commands(page):
        command = group
        while hasattr(command, "commands"):
            name, *words = words
            command = command.commands[name]
        assert command.make_context(name, words).command is command


@each_page
def test_the_make_targets_exist(page):
    targets = re.search(r"^\.PHONY: (.*)", (ROOT / "Makefile").read_text(), re.M)[1].split()
    shown = re.findall(r"`make ([\w-]+)", prose(page))
    shown += re.findall(r"^make ([\w-]+)", "".join(blocks(page, "sh")), re.M)
    assert set(shown) <= set(targets)


def test_the_custom_scenario_runs_as_shown(capsys):
    write_named_files(page := ROOT / "docs/scenarios.md")
    for words in commands(page):
        with pytest.raises(SystemExit, match=r"^0$"):
            main(words)
    assert "town.toml is valid: 30 UEs, 3 mmW and 2 µW stations" in capsys.readouterr().out
    assert len([*Path("results").glob("*.gif"), *Path("results").glob("*/report.html")]) == 2


@each_page
def test_links_lead_to_files_and_headings(page):
    for path, heading in re.findall(r"\]\((?!https://)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists()
        assert not heading or heading in anchors(target), f"{path}#{heading}"


@each_page
def test_the_source_files_that_a_page_names_exist(page):
    named = re.findall(r"[` ]((?:[\w.]+/)+\w+\.(?:py|md))\b", prose(page))
    assert not [p for p in named if not ((ROOT / p).exists() or (ROOT / "mmq_gym" / p).exists())]


def test_the_pages_that_the_source_names_exist():
    source = "".join(path.read_text() for path in (ROOT / "mmq_gym").rglob("*.py"))
    named = set(re.findall(r"docs/[\w-]+\.md", source))
    assert named
    assert not [path for path in named if not (ROOT / path).exists()]


def test_the_first_page_links_to_every_other():
    linked = set(re.findall(r"\]\(([\w-]+\.md)", prose(ROOT / "docs/index.md")))
    assert linked == {page.name for page in MANUAL} - {"index.md"}


def test_the_formats_have_the_versions_that_the_manual_gives():
    rows = re.findall(r"\| (\d+) \| `(.*)\.py` \|", prose(ROOT / "CONTRIBUTING.md"))
    package = ROOT / "mmq_gym"
    found = {
        (version, path.relative_to(package).with_suffix("").as_posix())
        for path in package.rglob("*.py")
        for version in re.findall(r"^FORMAT_VERSION = (\d+)", path.read_text(), re.M)
    }
    assert set(rows) == found


def public_names():
    hooks = runpy.run_path(str(ROOT / "docs/build_site.py"))
    return hooks["public_names"]((ROOT / "docs/api.md").read_text())


def test_the_page_of_public_names_has_all_that_the_packages_export():
    listed = [pkgutil.resolve_name(name) for name in public_names()]
    packages = [mmq_gym.baselines, mmq_gym.matching, mmq_gym.wrappers, mmq_gym.scenarios]
    for package in (mmq_gym, *packages):
        for name in package.__all__:
            assert any(getattr(package, name) is known for known in listed + packages), name


def test_the_site_builds_strictly_and_loads_nothing_from_the_network():
    site = Path("site").resolve()
    python(ROOT / "docs/build_site.py", site)
    pages = "".join(path.read_text() for path in site.rglob("*.html"))
    assert not re.findall(r'<(?:link|script|img|iframe)\b[^>]*"(?:https?:)?//[^>]*', pages)
    assert "class LeastWaiting" in re.sub(r"<.*?>", "", pages)  # from outside docs/
    assert not re.findall(r'href="(?!https:)[^"]*/"', pages)  # from disk, those open folders
    searchable = (site / "search.js").read_text()
    assert not [name for name in public_names() if f"api.html#{name}" not in searchable]


def test_the_readmes_animation_is_under_2_mb():
    assert (ROOT / "docs/images/crowd.gif").stat().st_size < 2e6


FIRST_SETTINGS = (
    *("num_ues", "num_mmw", "num_muw", "episode_frames"),
    *("traffic", "file_rate_hz", "objective", "balance_weight"),
)


def settings_page():
    def table(rows):
        return (
            Table("", ["setting", "default", "meaning"], [*rows]).markdown().replace("--:", "---")
        )

    def shown(value):
        if isinstance(value, str):
            return f'`"{value}"`'
        text = f"{value:g}" if isinstance(value, float) else str(value).lower()
        return "" if value is None else text.replace("(", "[").replace(")", "]")

    def row(name):
        """A setting of mmW shares its row with that of µW."""
        twin = name.replace("mmw_", "muw_")
        names = [name, twin] if twin != name and twin in fields else [name]
        defaults = dict.fromkeys(shown(fields[each].default) for each in names)
        meaning = fields[name].description
        meaning = meaning.replace("mmW ", "") if len(names) > 1 else meaning
        return [", ".join(f"`{each}`" for each in names), "; ".join(defaults), meaning]

    fields = Settings.model_fields | TrainSettings.model_fields
    titles, groups = GROUPS | {"seed": "Training"}, {}
    for name in fields:
        rows = groups.setdefault(titles[name], []) if name in titles else [*groups.values()][-1]
        is_twin = name.startswith("muw_") and name.replace("muw_", "mmw_") in fields
        if not is_twin and name not in FIRST_SETTINGS:
            rows.append(row(name))
    tables = [f"## {title}\n\n{table(rows)}" for title, rows in groups.items()]
    return (
        "# Settings\n\nEach is a keyword argument, a line of a TOML file, or `--set name=value`. "
        "The tasks need none.\n\n## Start with these\n\n"
        f"{table(map(row, FIRST_SETTINGS))}\n## The other settings\n\n"
        "These make up a [scenario](scenarios.md), but for the last table, which is for "
        "[our own agents](training.md).\n" + "".join(f"\n#{each}" for each in tables)
    )


def test_the_settings_page_is_current():
    page = (ROOT / "docs/settings.md").read_text()
    assert page == settings_page()
    assert all(f"`{name}`" in page for name in Settings.model_fields | TrainSettings.model_fields)


if __name__ == "__main__":
    (ROOT / "docs/settings.md").write_text(settings_page())
    NOTEBOOK.write_text(json.dumps(tutorial_notebook(), indent=1, ensure_ascii=False) + "\n")
