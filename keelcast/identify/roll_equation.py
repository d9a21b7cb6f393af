"""The nonlinear roll equation (Hou and Zou 2016, eq. 6), in radians."""

import math
from typing import NamedTuple

import numpy as np

from keelcast.signal.numerics import Array, kernel


class RollEquation(NamedTuple):
    """φ̈ + p1·φ̇ + p2·φ̇|φ̇| + r1·φ + r3·φ³ = moment."""

    p1: float
    p2: float
    r1: float
    r3: float

    @property
    def natural_frequency(self) -> float:
        return math.sqrt(max(self.r1, 0.0))

    def equivalent_damping(self, rate: Array) -> float:
        """The linear damping (1/s) that takes as much energy out of the motion `rate`."""
        return self.p1 + self.p2 * float(np.mean(np.abs(rate) ** 3) / np.mean(rate**2))

    def integrate(self, angle: float, rate: float, step: float, moment: Array) -> Array:
        """The angle at each step by RK4. `moment` is sampled every half step."""
        angles = np.empty((len(moment) + 1) // 2)
        _integrate(np.array(self, float), float(angle), float(rate), float(step), moment, angles)
        return angles

    def decay(self, angle: float, rate: float, step: float, count: int) -> Array:
        return self.integrate(angle, rate, step, np.zeros(2 * count - 1))


@kernel
def _restoring(c: Array, angle: float, rate: float) -> float:
    return c[0] * rate + c[1] * rate * abs(rate) + c[2] * angle + c[3] * angle**3


@kernel
def _integrate(c: Array, x: float, v: float, h: float, moment: Array, out: Array) -> None:
    out[0] = x
    for i in range(len(out) - 1):
        a1 = moment[2 * i] - _restoring(c, x, v)
        a2 = moment[2 * i + 1] - _restoring(c, x + h / 2 * v, v + h / 2 * a1)
        a3 = moment[2 * i + 1] - _restoring(c, x + h / 2 * v + h * h / 4 * a1, v + h / 2 * a2)
        a4 = moment[2 * i + 2] - _restoring(c, x + h * v + h * h / 2 * a2, v + h * a3)
        x, v = x + h * v + h * h / 6 * (a1 + a2 + a3), v + h / 6 * (a1 + 2 * a2 + 2 * a3 + a4)
        # A trial model may capsize; held at the bound it stays finite, and plainly wrong.
        x, v = min(max(x, -math.pi), math.pi), min(max(v, -math.pi / h), math.pi / h)
        out[i + 1] = x
