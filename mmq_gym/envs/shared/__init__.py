"""One policy that all stations, or all UEs, share: what each sees, does and is paid.

Start with stations.py. training/members.py puts these parts together for training, and
policy.py for playing.
"""
