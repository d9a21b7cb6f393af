"""A winch pays out the ship's heave to hold a load still, but acts DELAY seconds late.

python examples/heave_compensation.py RECORD.csv [DELAY]
"""

import sys

import numpy as np

from keelcast import Predictor, Sample

record = np.genfromtxt(sys.argv[1], delimiter=",", names=True)
delay = float(sys.argv[2]) if len(sys.argv) > 2 else 0.3
t, heave = record["t"], record["heave"]

predictor = Predictor(leads=[delay])
commands, ready = [], []
for row in record:
    forecast = predictor.update(Sample(**dict(zip(record.dtype.names, row, strict=True))))
    trusted = forecast.state == "ok"
    commands.append(forecast.heave.mean[0] if trusted else row["heave"])  # else the measurement is all there is
    ready.append(trusted)

scored = (t >= t[np.argmax(ready)]) & (t + delay <= t[-1])
when_it_acts = np.interp(t + delay, t, heave)
for label, paid_out in (("no compensation", heave.mean()), ("measured heave", heave), ("forecast heave", commands)):
    residual = (when_it_acts - paid_out)[scored]
    print(
        f"{label:16} RMS {100 * np.sqrt(np.mean(residual**2)):5.1f} cm, largest {100 * np.abs(residual).max():5.1f} cm"
    )
