"""A winch pays out the ship's heave to hold a load still, but acts DELAY seconds late.

python examples/heave_compensation.py RECORD.csv [DELAY]
"""

import sys

import numpy as np

from keelcast import Predictor, Sample

if len(sys.argv) < 2:
    sys.exit(__doc__)
record = np.genfromtxt(sys.argv[1], delimiter=",", names=True)
record = record[np.isfinite(record["heave"])]
channels = [name for name in ("heave", "pitch", "roll") if name in record.dtype.names]
delay = float(sys.argv[2]) if len(sys.argv) > 2 else 0.3
t, heave = record["t"], record["heave"]

predictor = Predictor(leads=[delay])
commands, ready = [], []
for row in record:
    forecast = predictor.update(Sample(row["t"], **{name: row[name] for name in channels}))
    trusted = forecast.state == "ok"
    commands.append(forecast.heave.mean[0] if trusted else row["heave"])  # else the measurement is all there is
    ready.append(trusted)

if not any(ready):
    sys.exit(f"no forecast: {forecast.reason}")
scored = (t >= t[np.argmax(ready)]) & (t + delay <= t[-1])
when_it_acts = np.interp(t + delay, t, heave)
for label, paid_out in (("no compensation", heave.mean()), ("measured heave", heave), ("forecast heave", commands)):
    residual = (when_it_acts - paid_out)[scored]
    print(
        f"{label:16} RMS {100 * np.sqrt(np.mean(residual**2)):5.1f} cm, largest {100 * np.abs(residual).max():5.1f} cm"
    )
