"""Improve a tuning by playing pairs of episodes.

The two episodes of a pair meet the same wind and prices, under opposite random changes of the assumptions, so their
difference is a slope with little of the market's luck in it: random search, as in Mania, Guy and Recht, "Simple random
search provides a competitive approach to reinforcement learning" (2018). The bids' weights get their exact slopes from
the same episodes, by running the market backwards. Each weight then moves by its slope's t-statistic, so that the
steps need no scale of money, and a price spike cannot throw them far.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from wpp_agents.mpc import Assumptions
from wpp_agents.planning.gaps import sizing_impact
from wpp_agents.rl.learning import Arrays, Learner
from wpp_agents.rl.recipes import TunedMpcRecipe
from wpp_agents.rl.training_traces import batches
from wpp_agents.rl.tuned_mpc.actor import BID_FEATURES, TunedActor, Tuning
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.gradients import RecordedStep, state_shape
from wpp_gym.simulation.simulator import Simulator
from wpp_gym.support.arrays import Floats

_NAMES = [field.name for field in dataclasses.fields(Assumptions)]
# The unit of the bids' weights is the bet on a gap of this share of `price_scale`.
_BID_GAP_SHARE = 0.04


class TunedMpcLearner(Learner):
    def __init__(self, scenario: Scenario, recipe: TunedMpcRecipe, seed: int) -> None:
        self._scenario, self._recipe, self._generator = scenario, recipe, np.random.default_rng(seed)
        self._simulator = Simulator(scenario, recipe.copies, cash_by_slot=True)
        self._bid_unit_mw = _BID_GAP_SHARE * scenario.price_scale / (2 * sizing_impact(scenario))
        # The assumptions' logarithms in units of `noise`, and then the bids' weights.
        self._weights = np.zeros(len(_NAMES) + BID_FEATURES)
        TunedActor(scenario, self._tuning())  # Refuses what the controller does.

    def learn(self, env_seed: int, between_updates: Callable[[], None]) -> None:
        recipe, pairs = self._recipe, self._recipe.copies // 2
        rates = np.repeat([recipe.learning_rate, recipe.bid_rate], [len(_NAMES), BID_FEATURES])
        episodes = batches(self._scenario, pairs, recipe.simulated_share, env_seed)
        while self.steps < recipe.steps:
            between_updates()
            changes = self._generator.choice([-1.0, 1.0], (pairs, len(_NAMES)))
            traces = next(episodes)
            profit, by_bids = self._play(
                np.concatenate([traces, traces]), np.concatenate([changes, -changes])
            )
            slopes = np.column_stack(
                [changes * (profit[:pairs] - profit[pairs:])[:, None], by_bids[:pairs] + by_bids[pairs:]]
            )
            evidence = slopes.sum(axis=0) / np.maximum(np.linalg.norm(slopes, axis=0), 1e-9)
            left = 1 - self.steps / recipe.steps
            self._weights += rates * left * (evidence - recipe.weight_decay * self._weights)
            self.steps += recipe.copies * self._scenario.episode_slots

    def _play(self, traces: Floats, changes: Floats) -> tuple[Floats, Floats]:
        """Each episode's profit, and its slopes by the bids' weights while all other orders stay as they were."""
        simulator, discount = self._simulator, self._scenario.discount
        actor, played = TunedActor(self._scenario, self._tuning(changes)), []
        simulator.load(traces)
        observations = simulator.restart()
        while not simulator.finished:
            actions, slopes = actor.actions_and_slopes(observations)
            step = RecordedStep(simulator, actions)
            observations = step.observations
            played.append((step, slopes))
        by_state, by_weights = np.zeros(state_shape(simulator)), np.zeros((len(traces), BID_FEATURES))
        for slot, (step, slopes) in reversed(list(enumerate(played))):
            by_action = step.backward(discount**slot, None, by_state)
            if slopes is not None:
                by_weights += np.einsum("rb,rbw->rw", by_action[:, : slopes.shape[1]], slopes)
        return played[-1][0].flows[simulator.flow_names.index("profit")], by_weights

    def _tuning(self, changes: Floats | float = 0.0) -> Tuning:
        logarithms, bid_weights = np.split(self._weights, [len(_NAMES)])
        multipliers = np.exp(self._recipe.noise * (logarithms + changes)).round(4).T
        return Tuning(dict(zip(_NAMES, multipliers, strict=True)), (self._bid_unit_mw * bid_weights).round(3))

    def network(self) -> Tuning:
        return self._tuning()

    def state(self) -> Arrays:
        return {"steps": np.array(self.steps), "weights": self._weights}

    def restore(self, arrays: Arrays) -> None:
        self.steps, self._weights[:] = int(arrays["steps"]), arrays["weights"]
