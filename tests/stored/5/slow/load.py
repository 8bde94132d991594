from pathlib import Path

from stable_baselines3 import PPO

import mmq_gym

folder = Path(__file__).parent
model = PPO.load(folder / "best.zip")
policy = mmq_gym.StationVecEnv("slow").as_policy(model)
