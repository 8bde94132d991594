"""Write the results page's section on quotas: the task crowd, and PPO with each lever.

    python benchmarks/quota_levers.py train/trained results/page

That takes about 10 CPU minutes. With a new folder in place of train/trained, it first trains the
models, in 60 more.
"""

from dataclasses import replace

from sections import Section

import mmq_gym
from mmq_gym.benchmarking.tasks import PAPER, TASKS, Case
from mmq_gym.evaluation.results import Results
from mmq_gym.results import standings
from mmq_gym.results.tables import Table

QUOTAS, BIASES, BOTH = "PPO, quotas alone", "PPO, biases alone", "PPO, both"
FIXED = "the best fixed quotas"
CONTROLS = {QUOTAS: "quotas", BIASES: "biases", BOTH: "both"}
CROWD = TASKS["crowd"].home()
# By title: the stem of its folders of models, the arguments that train them, and its test case.
NETWORKS = {
    "`crowd`, optimal": ("crowd", "--task crowd --frames 4000000", CROWD),
    "`crowd`, MMQ": (
        "crowd-mmq",
        "--task crowd --frames 4000000 --set matching=mmq",
        CROWD._replace(scenario=CROWD.scenario.replace(matching="mmq")),
    ),
    "`paper`, MMQ": ("paper", "--task paper --frames 1500000", PAPER.home()),
    "`paper-floor`, MMQ": (
        "paper-floor",
        "--task paper-floor --frames 1500000",
        TASKS["paper-floor"].home(),
    ),
}
RUNS = {
    f"levers/{stem}-{control}": options + (f" --control {control}" if control != "both" else "")
    for stem, options, _ in NETWORKS.values()
    for control in CONTROLS.values()
}
# On a task with traffic: its rules that can set quotas, and so can gain from optimal matching.
WITH_TRAFFIC = {"slow": ("mmq-tuned", "load-aware-tuned"), "night": ("mmq-tuned",)}
TRAFFIC_EPISODES = 100


def with_row(results: Results, label: str, other: Results, row: str) -> Results:
    """The results, with a row from the same episodes under another lever or matching."""
    records, tracks = {label: other.records[row]}, {label: other.tracks[row]}
    return replace(results, records=results.records | records, tracks=results.tracks | tracks)


def play(section: Section, stem: str, case: Case) -> Results:
    runs = {label: f"levers/{stem}-{control}" for label, control in CONTROLS.items()}
    quotas_alone = case._replace(scenario=case.scenario.replace(control="quotas"))
    fixed = section.play(f"{stem}, fixed", {}, quotas_alone._replace(rules=("mmq-tuned",)))
    return with_row(section.play(stem, runs, case), FIXED, fixed, "mmq-tuned")


def lever_table(played: dict[str, Results]) -> Table:
    rows, metrics = [], ("reward", "p5_rate_bps", "handover_rate_hz")
    for title, results in played.items():
        for label in (*CONTROLS, FIXED, standings.rule_to_beat(results, BOTH)):
            figures = [results.estimate(label, k).text(*results.style(k)[1:]) for k in metrics]
            shown = f"best rule: {label}" if label in results.rules else label
            name = title if label == QUOTAS else ""
            rows.append([name, shown, *figures, standings.levers(results, label)])
    header = ["reward", "worst-served 5%, Mbit/s", "handovers a UE a second"]
    return Table("", ["network, matching", "policy", *header, standings.LEVERS_HEADING], rows)


def rule_table(crowd: Results) -> Table:
    """The task's rules. The learners are in the other table."""
    rules = replace(crowd, records={rule: crowd.records[rule] for rule in crowd.rules})
    columns = rules.metric_columns(["reward", "sum_rate_bps", "p5_rate_bps", "handover_rate_hz"])
    return rules.table_of("", columns | rules.lever_column())


def under_both_matchings(section: Section, task: str) -> Results:
    """The task's strongest rule, and its rules with quotas, each tuned for each matching."""
    home, rules = TASKS[task].home(), WITH_TRAFFIC[task]
    strongest = TASKS[task].strongest[0 if task == "slow" else -1]
    usual = section.play(
        f"{task}, MMQ", {}, Case(home.scenario, (strongest, *rules), TRAFFIC_EPISODES)
    )
    optimal = Case(
        home.scenario.replace(matching="optimal"), rules, TRAFFIC_EPISODES, home.scenario
    )
    other = section.play(f"{task}, optimal", {}, optimal)
    for rule in rules:
        usual = with_row(usual, f"{rule}, optimal", other, rule)
    return usual


def change_in_words(lead: standings.Lead) -> str:
    is_slight = max(abs(lead.figure.low), abs(lead.figure.high)) < 0.001
    return "changes by under 0.1%" if is_slight else f"changes by {lead.text_with_unit()}"


def what_optimal_changes(results: Results) -> list[tuple[str, str, str]]:
    """For each rule: its change in cost, and how it then stands against the strongest rule."""
    return [
        (
            rule,
            change_in_words(standings.lead(results, label, rule)),
            standings.lead(results, label, results.reference).text_with_unit(),
        )
        for rule in results.rules
        if (label := f"{rule}, optimal") in results.records
    ]


def main() -> None:
    section = Section(__doc__, RUNS)
    played = {title: play(section, stem, case) for title, (stem, _, case) in NETWORKS.items()}
    crowd = next(iter(played.values()))
    traffic = {task: under_both_matchings(section, task) for task in WITH_TRAFFIC}
    rivals = FIXED, BIASES, standings.rule_to_beat(crowd, QUOTAS)
    section.write(
        "quotas",
        {title.replace("`", ""): results for title, results in (played | traffic).items()},
        mmq_gym.plot_quotas({QUOTAS: section.seeds("levers/crowd-quotas")[0]}, "crowd"),
        levers=lever_table(played),
        crowd=crowd,
        rules=rule_table(crowd),
        verdicts=[standings.verdict(crowd, QUOTAS, rival) for rival in rivals],
        traffic={task: (each, what_optimal_changes(each)) for task, each in traffic.items()},
    )


if __name__ == "__main__":
    main()
