"""The synchronous core: a sample in, a forecast out."""

import math
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from keelcast.drivers.sample import INPUTS, Quality, Sample
from keelcast.forecast.engine import Engine, blank
from keelcast.forecast.jobs import Jobs
from keelcast.forecast.plan import Plan
from keelcast.forecast.result import Forecast
from keelcast.forecast.specs import Limit, Point, Request
from keelcast.forecast.survey import Findings, Survey
from keelcast.signal.spectrum import robust_spread

CHANNEL_PATIENCE = 3.0  # periods for which a channel must be gone, or new, before starting afresh


class Predictor:
    """Forecasts heave, pitch and roll from their own past. It does no I/O and reads no clock.

    `leads` are in seconds; by default they follow from the dominant period. `delay` is the sensor's
    own delay in seconds. Slow work (choosing terms) runs inside `update`, which makes the results
    repeatable, unless a thread pool is given as `executor`: use one in a control loop.
    """

    def __init__(
        self,
        leads: Iterable[float] | None = None,
        *,
        model: str = "blend",
        points: Iterable[Point] = (),
        limits: Iterable[Limit] = (),
        delay: float = 0.0,
        executor: Executor | None = None,
    ) -> None:
        chosen = None if leads is None else tuple(map(float, leads))
        self._request = Request(chosen, model, tuple(points), tuple(limits), float(delay))
        self._counts: Counter[str] = Counter()
        self._jobs = Jobs(executor, self._counts)
        self._start_afresh()
        self._last = blank(self._request, 0, 0.0, "warming_up", chosen or (), "no sample yet")

    def update(self, sample: Sample) -> Forecast:
        """Take the newest sample and forecast from it. A bad sample is counted and skipped."""
        self.catch_up()
        engine, seq, t = self._engine, self._last.seq + 1, float(sample.t)
        if not math.isfinite(t):
            self._counts["invalid"] += 1
            forecast = blank(
                self._request, seq, self._last.t, "stale", self._last.leads, "the time is not a number"
            )
        elif engine is None:
            if findings := self._survey.add(sample):
                self._begin(findings)
            forecast = blank(
                self._request, seq, t, "warming_up", self._request.leads or (), self._survey.reason
            )
        else:
            offered = (sample.heave, sample.pitch, sample.roll, sample.wave)
            values = [math.nan if (value := offered[i]) is None else value for i in self._columns]
            forecast = engine.step(seq, t, values, sample.quality)
            self._behind = True
            if engine.intake.age or offered.count(None) + len(values) != len(INPUTS):
                self._watch_channels(engine, offered)
            else:
                self._mismatches = 0
            if engine.intake.clock.rate_changed:
                self._counts["rate_change"] += 1
                self._start_afresh()
        self._last = forecast
        return forecast

    def catch_up(self) -> None:
        """Do the learning that the last sample left. Optional: else the next `update` does it first.

        Call it after acting on a forecast, and that work is never on the path from sample to actuator.
        """
        if self._behind and self._engine is not None:
            self._behind = False
            self._engine.upkeep()

    def status(self) -> dict[str, Any]:
        """State, fault counts, live accuracy and rolling statistics, in plain lists and numbers."""
        self.catch_up()
        last = self._last
        status = {"state": last.state, "reason": last.reason, "t": last.t, "leads": list(last.leads)}
        status["counts"] = {"samples": last.seq, **self._counts}
        return status | (self._engine.status() if self._engine else {})

    def _start_afresh(self) -> None:
        self._jobs.abandon()
        self._survey = Survey(self._counts)
        self._engine: Engine | None = None
        self._behind = False
        self._mismatches = 0

    def _launch(self, inputs: tuple[str, ...], interval: float, period: float, values: Any) -> Engine:
        plan = Plan.sized(inputs, interval, period, self._request.reach, len(values))
        self._columns = [INPUTS.index(name) for name in inputs]
        self._engine = Engine(self._request, plan, robust_spread(values), self._jobs, self._counts)
        self._behind = True
        return self._engine

    def _begin(self, findings: Findings) -> None:
        """The surveyed samples pass the same screening as all later ones."""
        values = findings.rows[:, 1:]
        engine = self._launch(*findings[:3], values[np.isfinite(values).all(axis=1)])
        for t, *row in findings.rows.tolist():
            engine.step(0, t, row, Quality.GOOD)

    def _watch_channels(self, engine: Engine, offered: tuple[float | None, ...]) -> None:
        present = [i for i, value in enumerate(offered) if value is not None and math.isfinite(value)]
        self._mismatches = self._mismatches + 1 if present and present != self._columns else 0
        if self._mismatches > CHANNEL_PATIENCE * engine.intake.plan.period:
            self._counts["channel_change"] += 1
            self._start_afresh()
