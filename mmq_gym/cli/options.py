"""The options that several commands share."""

import contextlib
import itertools
import json
import time
import tomllib
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer

from mmq_gym.common.errors import InputError, warn
from mmq_gym.common.files import require_writable

ScenarioOption = Annotated[
    str, typer.Option(help="A preset's name, a TOML file or a run's folder.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a setting, as in num_ues=50."),
]
OutOption = Annotated[
    Path | None, typer.Option(help="Where to write; by default a new name under results/.")
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace what is there.")]
RayOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Spread the work over this running Ray cluster."),
]


def whole(help: str) -> Any:
    """An option that takes a whole number, which may be written as 1e5."""
    return typer.Option(help=help, parser=_parse_whole, metavar="INTEGER")


def _parse_whole(text: str | int) -> int:
    with contextlib.suppress(ArithmeticError):
        number = Decimal(text)
        if number.is_finite() and number.adjusted() < 100 and number == int(number):
            return int(number)
    raise typer.BadParameter(f"{text!r} is not a whole number, such as 200 or 1e5")


def parse_settings(pairs: list[str] | None) -> dict[str, Any]:
    """The values of `--set`, read as TOML; a bare word is text."""
    settings: dict[str, Any] = {}
    for pair in pairs or []:
        name, text = _split("--set", pair, "num_ues=50")
        value = _value(text)
        if settings.get(name, value) != value:
            warn(
                f"--set gives {name} twice, so {settings[name]!r} is dropped for {value!r}; to "
                f"compare values, use mmq-gym sweep --over {name}=A,B"
            )
        settings[name] = value
    return settings


def parse_lists(pairs: list[str]) -> dict[str, list[Any]]:
    """The values of `--over`: those of `--set`, with commas between them."""
    lists = {}
    for pair in pairs:
        name, text = _split("--over", pair, "num_ues=20,60,100")
        if name in lists:
            raise InputError(f"--over gives {name} twice; list its values once, as in {name}=1,2")
        values = _value(f"[{text}]")
        if isinstance(values, str):
            values = [_value(word.strip()) for word in text.split(",")]
        elif text.startswith("[") and len(values) == 1:  # the whole list was in brackets
            values = values[0]
        if not values:
            raise InputError(f"--over gives {name} no value; write {name}=A,B")
        lists[name] = values
    return lists


def _split(flag: str, pair: str, example: str) -> tuple[str, str]:
    name, equals, text = (part.strip() for part in pair.partition("="))
    if not (name and equals and text):
        raise InputError(f"{flag} got {pair!r}; write name=value, as in {example}")
    return name, text


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def scenario_source(scenario: str) -> str:
    """`--scenario` as `load_scenario` takes it. A run, its agent or a folder of seeds will do."""
    from mmq_gym.scenarios import PRESETS

    folder = Path(scenario).parent if scenario.endswith(".npz") else Path(scenario)
    runs = [*folder.glob("run.json"), *sorted(folder.glob("seed-*/run.json"))]
    if scenario in PRESETS or not runs:
        return scenario
    with contextlib.suppress(ValueError, KeyError, TypeError):
        if functions := json.loads(runs[0].read_bytes())["functions"]:
            warn(
                f"{scenario} was trained with Python functions for {', '.join(functions)}, and "
                "its folder cannot hold them, so the defaults stand in; pass them in Python"
            )
    return str(runs[0].with_name("scenario.toml"))


@contextlib.contextmanager
def resumable(how: str) -> Iterator[None]:
    """On Ctrl-C, say how to go on."""
    try:
        yield
    except KeyboardInterrupt:
        typer.echo(f"Stopped. Go on with: {how}", err=True)
        raise typer.Exit(130) from None


def results_folder(out: Path | None, stem: str, overwrite: bool) -> Path:
    """`--out`, or else a new folder under results/, checked before any long work."""
    out = out or unused_path("results", stem)
    require_writable(out, overwrite)
    return out


def unused_path(parent: str, stem: str, suffix: str = "") -> Path:
    """A path under `parent` that is named after the time and does not exist."""
    dated = f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = itertools.chain([dated], (f"{dated}-{count}" for count in itertools.count(2)))
    return next(path for name in names if not (path := Path(parent, name + suffix)).exists())
