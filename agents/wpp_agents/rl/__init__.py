"""Learners, and saved agents that act without torch.

`recipes` says how to train on a scenario. `training` runs a recipe with a `learning.Learner`: `tuned_mpc`, or
one of `torch_learning`'s, which are `pathwise` and `stable_baselines`. The last steps the env's wrappers as a
`vec_env`, and the others draw `training_traces`. A run keeps `checkpoints` in `folders` that no other may write to.
The result is a `saved` agent, whose `network` is plain NumPy. `pretrained` has those that ship.
"""
