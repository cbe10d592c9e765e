"""Learners: recipes for Stable-Baselines3, and saved agents that act without it."""
