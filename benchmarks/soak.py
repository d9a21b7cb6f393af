"""A day of 100 Hz data through the real daemon, as fast as it will go, with faults in every hour.

python -m benchmarks.soak [HOURS]
"""

import signal
import socket
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import msgpack
import numpy as np
import psutil

from benchmarks.common import RATE, verdict
from keelcast.drivers.sample import CHANNELS
from keelcast.replay.simulate.ship import Ship
from tests.rig import Broker, Daemon, links

HOUR = 3600 * RATE
LEADS = np.array([0.5, 2])
BATCH = 200
QUIET = 1800 * RATE  # the sample in each hour from which there are no faults, and accuracy is measured
WILD_SDS, WILD_SPREAD = 8, 0.5  # an error past this many of its own sd, and this part of the signal's


def faulty_hour(truth, hour):
    """Rows of (t, heave, pitch, roll, index into the truth), with this hour's faults at new places."""
    random = np.random.default_rng(hour)
    rows = np.column_stack([np.arange(HOUR) / RATE + 3500 * hour, truth, np.arange(HOUR)])  # each hour steps back
    at = iter(20_000 + 15_000 * random.permutation(9) + random.integers(0, 1000, 9))
    rows[random.integers(9000, QUIET - 9000, 40), 1] += random.choice([-5, 5], 40)
    rows[random.integers(9000, QUIET - 9000, 40), 2] = np.nan
    for columns in (slice(1, 4), slice(3, 4)):
        start = next(at)
        rows[start : start + 1500, columns] = rows[start, columns]
    start = next(at)
    rows[start : start + 50] = rows[start : start + 50][random.permutation(50)]
    rows[next(at), 0] += 1e5
    copies = np.ones(HOUR, int)
    for length, count in ((3, 0), (150, 0), (3000, 0), (40, 2)):
        start = next(at)
        copies[start : start + length] = count
    if hour % 6 == 3:
        copies[1000:30_000:2] = 0  # half the rate for a while
    return np.repeat(rows, copies, axis=0)


class Soak:
    def __init__(self, folder, stack):
        self.broker = stack.enter_context(Broker(folder))
        self._server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        self._inbox = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._inbox.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        self._inbox.bind(("127.0.0.1", 0))
        self._inbox.settimeout(1)
        source, output = (
            f"tcp://127.0.0.1:{self._server.getsockname()[1]}",
            f"udp://127.0.0.1:{self._inbox.getsockname()[1]}",
        )
        more = f"[recorder]\nmax_megabytes = 20\n[forecast]\nleads = {LEADS.tolist()}"
        self.daemon = stack.enter_context(
            Daemon(folder, links(source, output, f"{self.broker.url}/keelcast", more=more))
        )
        self._line = self._server.accept()[0]

    def upset_links(self, hour):
        self._line.sendall(b"\xc1" * 100_000)
        if hour % 2:
            self._line.close()
            self._line = self._server.accept()[0]
        self.broker.stop()
        self.broker.start()

    def hour(self, rows):
        """`[row, (ok, channel means and sds)]` for each sample of the truth; NaN where no forecast came."""
        found, pack = np.full((HOUR, 1 + 6 * len(LEADS)), np.nan), msgpack.Packer().pack
        index, nans = dict(zip(rows[:, 0].tolist(), rows[:, 4].astype(int).tolist(), strict=True)), 0
        for start in range(0, len(rows), BATCH):
            if start in (100 * BATCH, 300 * BATCH):
                self.broker.process.send_signal(signal.SIGSTOP if start == 100 * BATCH else signal.SIGCONT)
            batch = rows[start : start + BATCH].tolist()
            self._line.sendall(b"".join(pack({"t": t, "heave": z, "pitch": p, "roll": r}) for t, z, p, r, _ in batch))
            with suppress(TimeoutError):
                for _ in batch:
                    message = msgpack.unpackb(self._inbox.recv(4096))
                    if "heave" in message and message["t"] in index:
                        values = [v for name in CHANNELS for key in ("mean", "sd") for v in message[name][key]]
                        nans += sum(values) != sum(values)
                        found[index[message["t"]]] = [message["state"] == "ok", *values]
        # Times repeat after the clock's step, so what is still on its way must not pass for the next hour's.
        with suppress(TimeoutError):
            while msgpack.unpackb(self._inbox.recv(4096))["t"] != rows[-1, 0]:
                pass
        return found, nans


def main(hours=24):
    record = Ship().measured(3600, RATE, 0)  # the same hour each time, so that accuracy can be compared
    truth = np.column_stack([record[name] for name in CHANNELS])
    ahead = np.stack([np.roll(truth, -round(RATE * lead), axis=0) for lead in LEADS], axis=2)
    ahead[-round(RATE * LEADS.max()) :] = np.nan
    errors, memory, wild, nans, began = [], [], 0, 0, time.monotonic()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        soak = Soak(Path(folder), stack)
        for hour in range(hours):
            found, bad = soak.hour(faulty_hour(truth, hour))
            mean, sd = found[:, 1:].reshape(HOUR, 3, 2, -1).transpose(2, 0, 1, 3)
            error, ok = np.abs(mean - ahead), found[:, 0] == 1
            wild += np.sum(((error > WILD_SDS * sd) & (error > WILD_SPREAD * truth.std(axis=0)[:, None]))[ok])
            nans += bad
            errors.append(np.sqrt(np.nanmean(error[QUIET:] ** 2, axis=0)))
            memory.append(psutil.Process(soak.daemon.process.pid).memory_info().rss / 1e6)
            print(
                f"hour {hour + 1}: {ok.mean():.1%} ok, {wild} wild so far, {memory[-1]:.0f} MB",
                errors[-1].ravel().round(4),
                flush=True,
            )
            soak.upset_links(hour)
        print(
            f"{3600 * hours / (time.monotonic() - began):.0f} times real time;",
            soak.daemon.status()["inputs"][0]["counts"],
        )
    verdict("forecasts with NaN", nans, most=0)
    verdict("wild forecasts marked ok", wild, most=0)
    verdict(
        "memory in the last quarter over that in the first",
        max(memory[-hours // 4 :]) / max(memory[: -(-hours // 4)]),
        most=1.1,
    )
    verdict("error in the last hour over that in the first, at worst", (errors[-1] / errors[0]).max(), most=1.05)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
