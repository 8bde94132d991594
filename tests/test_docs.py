"""The docs' examples run, and their links lead somewhere.

Run as a script, this file rewrites docs/settings.md from the code.
"""

import re
import shlex
from pathlib import Path

import pytest
import typer.main
from support import ROOT

from mmq_gym.cli import app, main
from mmq_gym.learning.settings import TrainSettings
from mmq_gym.results.tables import Table
from mmq_gym.scenarios.settings import GROUPS, Settings

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("mmq-gym ")]


def write_named_files(page):
    """A block after a line that ends with `name`: is that file's content."""
    for name, text in re.findall(
        r"`([\w.]+)`:\n\n```\w+\n(.*?)^```", page.read_text(), re.M | re.S
    ):
        Path(name).write_text(text)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.stem)
def test_the_python_examples_run(page):
    write_named_files(page)
    names = {}
    exec("".join(blocks(page, "python")), names)
    assert len(names) > 1


@each_page
def test_the_commands_exist_with_their_options(page):
    group = typer.main.get_command(app)
    for name, *words in commands(page):
        assert group.commands[name].make_context(name, words).command.name == name


def test_the_custom_scenario_runs_as_shown(capsys):
    write_named_files(page := ROOT / "docs/scenarios.md")
    for words in commands(page):
        with pytest.raises(SystemExit, match=r"^0$"):
            main(words)
    assert "town.toml is valid: 30 UEs, 3 mmW and 2 µW stations" in capsys.readouterr().out
    assert len([*Path("results").glob("*.gif"), *Path("results").glob("*/report.html")]) == 2


@each_page
def test_links_lead_to_files_and_headings(page):
    for path, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        assert not heading or f"# {heading.replace('-', ' ')}\n" in target.read_text().lower()


def test_the_readmes_animation_is_under_2_mb():
    assert (ROOT / "docs/images/hotspot.gif").stat().st_size < 2e6


def settings_page():
    def shown(value):
        if isinstance(value, str):
            return f'`"{value}"`'
        text = f"{value:g}" if isinstance(value, float) else str(value).lower()
        return "" if value is None else text.replace("(", "[").replace(")", "]")

    titles, groups = GROUPS | {"seed": "Training"}, {}
    for name, field in (Settings.model_fields | TrainSettings.model_fields).items():
        rows = groups.setdefault(titles[name], []) if name in titles else [*groups.values()][-1]
        rows.append([f"`{name}`", shown(field.default), field.description])
    header = ["setting", "default", "meaning"]
    tables = (
        f"\n## {title}\n\n{Table('', header, rows).markdown()}" for title, rows in groups.items()
    )
    return (
        "# Settings\n\nEach is a keyword argument, a line of a TOML file, or `--set name=value`."
        "\nThe last table is for [training](training.md); the others make up a "
        "[scenario](scenarios.md).\n"
    ) + "".join(tables).replace("--:", "---")


def test_the_settings_page_is_current():
    assert (ROOT / "docs/settings.md").read_text() == settings_page()


if __name__ == "__main__":
    (ROOT / "docs/settings.md").write_text(settings_page())
