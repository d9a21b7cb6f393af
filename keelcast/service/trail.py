"""The last periods of motion and forecasts, thinned for drawing."""

import math
from collections import deque
from typing import Any

from keelcast.drivers.sample import CHANNELS, Sample
from keelcast.forecast.result import Forecast
from keelcast.service.feed import Feed

POINTS_PER_PERIOD, PERIODS = 32, 8


class Trail:
    def __init__(self) -> None:
        self.points: deque[tuple[Sample, Forecast]] = deque(maxlen=POINTS_PER_PERIOD * PERIODS)
        self.period = 8.0  # s; a guess until the core knows
        self.newest: Sample | None = None
        self._feed: Feed | None = None

    def add(self, feed: Feed, sample: Sample | None, forecast: Forecast) -> None:
        if sample is None:
            return
        self.newest = sample
        since = sample.t - self.points[-1][0].t if self.points else math.inf
        if feed is not self._feed or since < 0:
            self._feed = feed
            self.points.clear()
        elif since < self.period / POINTS_PER_PERIOD:
            return
        self.points.append((sample, forecast))
        if feed.core.engine is not None:
            plan = feed.core.engine.intake.plan
            self.period = plan.period * plan.interval

    def column(self, leads: tuple[float, ...]) -> int:
        """The lead whose past forecasts are shown: long enough to be a test, short enough to be of use."""
        return min(range(len(leads)), key=lambda i: abs(leads[i] - self.period / 4), default=0)

    def drawing(self, leads: tuple[float, ...]) -> dict[str, Any]:
        column = self.column(leads)
        points = [*self.points, *([(self.newest, None)] if self.newest else [])]
        channels = {}
        for name in CHANNELS:
            if any(getattr(sample, name) is not None for sample, _ in points):
                past = [getattr(f, name) if f and f.leads == leads else None for _, f in points]
                channels[name] = {
                    "measured": [getattr(sample, name) for sample, _ in points],
                    "forecast": [motion and float(motion.mean[column]) for motion in past],
                }
        lead = leads[column] if leads else None
        return {"t": [sample.t for sample, _ in points], "period": self.period, "lead": lead, "channels": channels}
