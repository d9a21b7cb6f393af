"""Accuracy on simulated seas, where the best possible answer is known."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from keelcast.replay.simulate.ship import Ship
from tests.seas import optimal_errors, run, sea_change, stiffening_roll

SEEDS = range(10)
LEADS = [0.2, 0.6, 1, 2, 4, 8]
CHANGES = {
    "heading 170° to 100°": (Ship(heading=170), Ship(heading=100)),
    "Hs 1.5 m, Tp 7 s to 3.5 m, 10 s": (Ship(1.5, 7), Ship(3.5, 10)),
    "Hs 3.5 m, Tp 10 s to 1.5 m, 7 s": (Ship(3.5, 10), Ship(1.5, 7)),
}


def against_optimum(seed, ship):
    record = ship.measured(2700, 5, seed)
    best = optimal_errors(ship, record, 5, LEADS)[record["t"] >= 1800]
    return run(record, LEADS).rmse(1800) / np.sqrt(np.nanmean(best**2, axis=0))


def nonlinear(seed):
    record = stiffening_roll(1800, seed)
    errors = [run(record, [0.5, 1, 2], model=model).rmse(900)[0] for model in ("linear", "network", "blend")]
    return errors[1] / errors[0], errors[2] / errors[0]


def after_change(name, seed):
    """The sd's growth in two periods; the error in periods 20 to 30 over that of a predictor long in the new sea."""
    mixed, settled = sea_change(*CHANGES[name], at=1800, seconds=2150, rate=5, seed=seed)
    changed, used_to_it = run(mixed, LEADS), run(settled, LEADS)
    period = used_to_it.predictor.status()["period"]
    before = changed.sd[(changed.t > 1800 - 2 * period) & (changed.t < 1800)].mean(axis=0)
    widest = changed.sd[(changed.t > 1800) & (changed.t < 1800 + 2 * period)]
    span = 1800 + 20 * period, 1800 + 30 * period
    ratio = changed.rmse(*span) / used_to_it.rmse(*span)
    return np.exp(np.log(np.nanmax(widest, axis=0) / before).mean()), np.exp(np.log(ratio).mean())


def listing(seed):
    record = Ship().measured(1500, 5, seed)
    t = record["t"]
    drifting = {"t": t, "heave": record["heave"] + t / 1800, "pitch": record["pitch"] - 2}
    drifting["roll"] = record["roll"] + 5 + np.sin(2 * np.pi * t / 1800)
    return run(drifting, LEADS).rmse(600) / run(record, LEADS).rmse(600)


def main():
    np.set_printoptions(precision=3)
    with ProcessPoolExecutor() as pool:
        print(f"Medians of {len(SEEDS)} seeds. Rows: heave, pitch, roll. Leads: {LEADS} s.")
        for name, ship in {"the simulated ship": Ship(), "waves alone": Ship(gusts=0)}.items():
            print(f"Error over the optimal linear predictor's, minutes 30 to 45, {name} (target 1.05):")
            print(np.median(list(pool.map(against_optimum, SEEDS, [ship] * len(SEEDS))), axis=0))
        print("Error with list, trim and drift over that without:")
        print(np.median(list(pool.map(listing, SEEDS)), axis=0))
        print("Stiffening roll at 0.5, 1 and 2 s: error of network, and of blend, over linear:")
        print(np.median(list(pool.map(nonlinear, SEEDS)), axis=0))
        for name in CHANGES:
            growth, ratio = np.median(list(pool.map(after_change, [name] * len(SEEDS), SEEDS)), axis=0)
            print(f"{name}: sd grows {growth:.2f} times; error {ratio:.2f} of settled (target 1.2)")


if __name__ == "__main__":
    main()
