"""The `mmq-gym` command. Each subcommand imports what it needs when it runs.

This file lists the subcommands, and options.py has the options that they share.
"""

import re
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from mmq_gym import __version__
from mmq_gym.cli import (
    benchmarking,
    calibrating,
    compiling,
    evaluating,
    maps,
    rendering,
    scenario_files,
    sweeping,
    training,
)
from mmq_gym.common.errors import InputError, MissingExtraError
from mmq_gym.common.printing import spell_out_unprintable

_FIRST_COMMANDS = ("benchmark", "evaluate", "render", "scenario")


class _Commands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        others = [name for name in self.commands if name not in _FIRST_COMMANDS]
        for title, names in (("Start with these", _FIRST_COMMANDS), ("Other commands", others)):
            with formatter.section(title):
                formatter.write_dl([(n, self.commands[n].get_short_help_str(200)) for n in names])


app = typer.Typer(
    cls=_Commands,
    help="Cell association in joint mmW and µW networks. To train a stock algorithm from "
    "scratch, copy the README's example, or train/from_scratch.py.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(training.train)
app.command()(training.resume)
app.command()(evaluating.evaluate)
app.command()(benchmarking.benchmark)
app.command()(sweeping.sweep)
app.command()(rendering.render)
app.command()(evaluating.paper)
app.command()(benchmarking.leaderboard)
app.command()(calibrating.calibrate)
app.command("compile")(compiling.compile_all)
app.add_typer(scenario_files.app, name="scenario")
app.add_typer(maps.app, name="map")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"mmq-gym {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    pass


def _with_home(word: str) -> str:
    """A shell does not expand ~ in quotes, or in --out=~/results."""
    return re.sub(r"^(--[\w-]+=)?~/", lambda found: f"{found[1] or ''}{Path.home()}/", word)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. What a user can mend is one line on standard error, and exit status 2.

    A warning is one line there too, and is shown once.
    """
    shown = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if (line := " ".join(str(message).split())) not in shown:
            shown.add(line)
            print(f"warning: {line}", file=sys.stderr)

    spell_out_unprintable()
    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            words = sys.argv[1:] if arguments is None else arguments
            app([_with_home(str(word)) for word in words], prog_name="mmq-gym")
        except (InputError, MissingExtraError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)
