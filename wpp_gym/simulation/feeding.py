"""Which trace each copy of a batch plays next."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from wpp_gym.scenario import BatchSampler
from wpp_gym.simulation.simulator import Simulator
from wpp_gym.sources.episodes import make_sampler, trace_array
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats

Seeds = int | Sequence[int | None] | None
_COPIES_PER_DRAW = 64  # Fewer take longer to turn round, so that the copy comes last.
# For fewer copies, drawing all at once would not repay its compiling.
_LEAST_COPIES_AT_ONCE = 128
_COPY_NOTE = (
    "A copy of a running env holds the episode's true future, so an agent that searches over copies is not honest. "
    "To plan, use wpp_agents.WorldModel."
)


class TraceFeed:
    """Copy i starts as the single env seeded seed + i. Consecutive episodes move on by `episode_stride`."""

    def __init__(self, simulator: Simulator, split: str, episode_stride: int | None = None) -> None:
        self._simulator, self._copies = simulator, simulator.series.shape[2]
        self._sampler = make_sampler(simulator.scenario, split)
        stride = self._copies if episode_stride is None else episode_stride
        self.stride = checks.whole_number("episode_stride", stride, least=1)
        self._generators: dict[int, np.random.Generator] = {}
        self._episodes = [copy - self.stride for copy in range(self._copies)]
        self._streams = None
        if isinstance(self._sampler, BatchSampler) and self._copies >= _LEAST_COPIES_AT_ONCE:
            # It takes tables from inside numba, which a release may move.
            with contextlib.suppress(ImportError):
                from wpp_gym.support.streams import Streams

                self._streams = Streams(self._copies)
        self.has_started = False

    def __getstate__(self) -> object:
        if self.has_started:
            checks.tell_once(_COPY_NOTE)
        return super().__getstate__()

    def seeds(self, seed: Seeds) -> Sequence[int | None]:
        """One for each copy."""
        if seed is None:
            return [None] * self._copies
        if np.ndim(seed) == 0:  # type: ignore[arg-type]
            first = checks.whole_number("seed", seed)
            return range(first, first + self._copies)
        seeds = checks.listed("seed", seed, "seeds")
        if len(seeds) != self._copies:
            raise checks.refusal("seed", f"one number or a list of {self._copies}", seed)
        return [None if own is None else checks.whole_number("seed", own) for own in seeds]

    def given(self, options: dict[str, Any] | None, allowed: Sequence[str] = ("trace",)) -> Floats | None:
        """What the options of a `reset` give: `trace` as [series, slot], or `traces` as [copy, series, slot]."""
        options, scenario = options or {}, self._simulator.scenario
        for name in options.keys() - allowed:
            raise checks.unknown_name("reset option", name, allowed)
        if (traces := options.get("traces")) is None:
            return None if options.get("trace") is None else trace_array(scenario, options["trace"])
        if not isinstance(traces, np.ndarray):  # An array is as `draw_traces` gives it.
            traces = np.array(
                [trace_array(scenario, own) for own in checks.listed("traces", traces, "Traces")]
            )
        if traces.shape != (shape := self._simulator.series.shape[::-1]) or not np.isfinite(traces).all():
            raise checks.refusal("traces", f"finite and one for each copy: of shape {shape}", traces.shape)
        return traces

    def load_next(
        self, seeds: Sequence[int | None], given: Floats | None, generator: np.random.Generator | None = None
    ) -> None:
        """Move each copy on, and load its trace: `given`, or drawn. A single env brings its own `generator`."""
        for copy, seed in enumerate(seeds):
            if generator is not None:
                self._generators[copy] = generator
            elif seed is not None or not self.has_started:
                if self._streams is None:
                    self._generators[copy] = np.random.default_rng(seed)
                else:
                    self._streams.seed(copy, seed)
            self._episodes[copy] = self._episodes[copy] + self.stride if seed is None else seed
        self.has_started = True
        if given is None and self._streams is not None and isinstance(self._sampler, BatchSampler):
            self._sampler.draw_batch(self._streams, self._simulator.series)
            return
        shape = self._simulator.series.shape[::-1]
        block = np.empty((min(_COPIES_PER_DRAW, self._copies), *shape[1:]))
        for first in range(0, self._copies, _COPIES_PER_DRAW):
            traces = block[: self._copies - first]
            if given is None:
                for copy, out in enumerate(traces, start=first):
                    self._sampler.draw(self._generators[copy], self._episodes[copy], out)
            else:
                traces[:] = np.broadcast_to(given, shape)[first : first + len(traces)]
            self._simulator.load(traces, first)
