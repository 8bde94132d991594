"""What users train with: envs in which each station or UE learns, and `LearningCurve`.

Start with members.py. vector_envs.py shows it to Gymnasium, and sb3_envs.py to Stable-Baselines3.
"""
