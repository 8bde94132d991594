"""The commands evaluate and paper."""

from typing import Annotated

import typer

from mmq_gym.cli.options import (
    OutOption,
    OverwriteOption,
    RayOption,
    ScenarioOption,
    SetOption,
    parse_settings,
    results_folder,
    scenario_source,
    whole,
)
from mmq_gym.common.seeds import DEFAULT_EVALUATION_SEED

_POLICIES = "Baselines (mmq, max-sinr:bias_db=8), shipped agents, run folders, or file.py:name"

PoliciesArgument = Annotated[
    list[str] | None,
    typer.Argument(help=f"{_POLICIES}; by default a shipped agent and the usual baselines."),
]
EpisodesOption = Annotated[int, whole("Networks that every policy meets.")]
SeedOption = Annotated[int, whole("The first episode's seed.")]
ReferenceOption = Annotated[
    str | None, typer.Option(help="Take differences from this policy; by default mmq-tuned.")
]
BoundOption = Annotated[int, whole("Give the gap to the upper bound, on this many episodes.")]


def evaluate(
    policies: PoliciesArgument = None,
    scenario: ScenarioOption = "paper",
    changes: SetOption = None,
    episodes: EpisodesOption = 200,
    seed: SeedOption = DEFAULT_EVALUATION_SEED,
    reference: ReferenceOption = None,
    bound_episodes: BoundOption = 0,
    out: OutOption = None,
    ray: RayOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Compare policies on the same networks, and write tables and a report."""
    from mmq_gym.evaluation import compare
    from mmq_gym.scenarios import load_scenario

    compare.warn_of_scenario_as_policy(policies, scenario, "paper", "scenario")
    source = scenario_source(scenario)
    world = load_scenario(source, **parse_settings(changes))
    out = results_folder(out, "evaluate", overwrite)
    results = compare.evaluate(
        policies or compare.usual_policies(world),
        world,
        episodes=episodes,
        seed=seed,
        reference=reference,
        bound_episodes=bound_episodes,
        ray=ray,
        progress=True,
    )
    report = results.save(out, overwrite)
    typer.echo(results)
    typer.echo(f"\nPlayed the scenario {source}{', with --set' if changes else ''}")
    typer.echo(f"Wrote {report}, with CSV, JSON and plots beside it")


def paper(
    networks: Annotated[int, whole("Networks for each point.")] = 4000,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Regenerate the paper's six figures, and test its claims."""
    from mmq_gym.paper.claims import claims_table
    from mmq_gym.paper.experiments import run_experiments
    from mmq_gym.paper.figures import save_figures
    from mmq_gym.paper.optimum import optimum_table
    from mmq_gym.results.tables import terminal_text

    out = results_folder(out, "paper", overwrite)
    experiments = run_experiments(networks, progress=True)
    claims = claims_table(experiments)
    tables = {"claims": claims, "optimum": optimum_table(experiments.networks)}
    save_figures(out, experiments, tables)
    typer.echo(terminal_text([*tables.values()]))
    typer.echo(f"\nWrote the figures to {out}, as PNG, PDF and CSV")
