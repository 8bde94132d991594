# stock_ppo.py for RL Baselines3 Zoo:
#   python -m rl_zoo3.train --algo ppo --env MmwMuwAssoc-v0 --gym-packages mmq_gym \
#     --conf-file train/stock_ppo.yml
MmwMuwAssoc-v0:
  env_kwargs: {episode_frames: 12}
  env_wrapper:
    - mmq_gym.wrappers.ResidualAction: {baseline: mmq-tuned}
    - mmq_gym.wrappers.TableObservation:
        features: [candidate_1, candidate_2, serves_best_candidate, load]
  normalize: true
  n_envs: 32
  n_timesteps: 200000
  policy: MlpPolicy
  gamma: 0.0
  n_steps: 32
  batch_size: 256
  n_epochs: 4
  learning_rate: 0.001
  policy_kwargs: "dict(log_std_init=-1)"
