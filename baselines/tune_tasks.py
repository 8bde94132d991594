"""Tune the rules that the benchmark plays, and add their options to the package's tuned.json.

    python baselines/tune_tasks.py

Options that the file already has are kept, since published figures rest on them. Tuning all of
them takes about a CPU hour. A shift's search starts from the options of its task.
"""

import json

from mmq_gym.baselines import BASELINES
from mmq_gym.baselines.tuning import FULL_EFFORT, tune
from mmq_gym.baselines.tuning_cache import SHIPPED_FILE, tuning_key
from mmq_gym.benchmarking.tasks import RULES_BY_PERIOD, task_named, tunings
from mmq_gym.common.files import write_atomically

if __name__ == "__main__":
    shipped = json.loads(SHIPPED_FILE.read_bytes())
    for where, scenario, rule in tunings():
        policy = BASELINES[rule]
        scenario = scenario.replace(preference=policy.preference or scenario.preference)
        if (key := tuning_key(policy, scenario)) not in shipped:
            effort, start = FULL_EFFORT, None
            if where != "small":  # which is no task
                task = task_named(where.partition(",")[0])
                effort = FULL_EFFORT if rule in (*task.strongest, *RULES_BY_PERIOD) else 1
                if where != task.name:
                    start = shipped[tuning_key(policy, task.home().scenario)]["options"]
            options = tune(policy, scenario, effort, start)
            shipped[key] = {"rule": rule, "on": where, "options": options}
            lines = (f"  {json.dumps(k)}: {json.dumps(entry)}" for k, entry in shipped.items())
            write_atomically(SHIPPED_FILE, "{\n" + ",\n".join(lines) + "\n}\n")
            print(rule, "on", where, options, flush=True)
