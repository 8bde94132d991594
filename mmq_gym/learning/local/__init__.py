"""The agent for traffic: one small policy that every cell runs on its own row."""
