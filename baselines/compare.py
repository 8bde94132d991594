"""Compare baselines and agents on the same networks, and write the report."""

import argparse
from pathlib import Path

import mmq_gym

USUAL = ["mmq-tuned", "mmq", "mmq-random", "max-sinr-tuned", "max-rssi-tuned", "max-sinr:bias_db=8"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="a new folder for the tables and the report")
parser.add_argument("policies", nargs="*", default=USUAL, help="baselines, agents or run folders")
parser.add_argument("--scenario", default="paper", help="a preset's name or a TOML file")
parser.add_argument("--episodes", type=int, default=200)
args = parser.parse_args()
if args.folder.exists() and (args.folder.is_file() or any(args.folder.iterdir())):
    parser.error(f"{args.folder} exists; name a new folder")

results = mmq_gym.evaluate(args.policies, args.scenario, episodes=args.episodes, progress=True)
print(results)
print("Wrote", results.save(args.folder))
