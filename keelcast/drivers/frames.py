"""From readings to frames: one instant's values in the ship's axes, signs and units."""

import math
from collections import Counter

import numpy as np

from keelcast.drivers.codecs.messages import RAW_KEYS
from keelcast.drivers.codecs.reading import DAY, Reading, euler_roll
from keelcast.drivers.codecs.sentences import PASHR_DIALECTS
from keelcast.drivers.sample import INPUTS, MEANINGS, Quality
from keelcast.drivers.sensor import MOUNTING_ANGLES, SensorSetup
from keelcast.errors import InputError

# Keys are a clean or raw record's columns, with "quality", "heading" and any other clocks.
Frame = dict[str, float]
GRAVITY = 9.80665
CLOCKS = ("t", "fix_time", "log_time", "log_time_of_day")
_SURE = {"heave_m": "heave", "pitch_deg": "pitch", "roll_deg": "roll", "wave_m": "wave", "heading_deg": "heading"}
_UNSURE = {"heave_wire": "heave", "pitch_wire": "pitch", "roll_wire": "roll"}
_VECTORS = {
    "accel_mps2": (RAW_KEYS[:3], 1.0),
    "accel_g": (RAW_KEYS[:3], GRAVITY),
    "gyro_dps": (RAW_KEYS[3:], 1.0),
    "gyro_radps": (RAW_KEYS[3:], math.degrees(1)),
}
MOTION_KEYS = frozenset({*_SURE, *_UNSURE, *_VECTORS} - {"heading_deg"})
PATIENCE = 20  # samples that go by before a part that has stopped is given up


class Unwrapper:
    """Makes a steady clock of one that wraps, such as the time of day."""

    def __init__(self, cycle: float) -> None:
        self._cycle, self._last = cycle, math.nan

    def __call__(self, value: float) -> float:
        if not math.isnan(self._last):
            value += self._cycle * round((self._last - value) / self._cycle)
        self._last = value
        return value


class Merger:
    """Joins the telegrams of one sensor cycle, at the rate of the slowest of them.

    The telegram before the longest pause closes a cycle, so that joining in mid-cycle or losing a
    sentence does not pair values of different instants. Without pauses, the order first seen holds.
    """

    def __init__(self) -> None:
        self._fresh: dict[frozenset[str], Reading] = {}
        self._pauses: dict[frozenset[str], float] = {}
        self._waits: Counter[frozenset[str]] = Counter()
        self._previous: tuple[frozenset[str], float] | None = None
        self._learning = True

    def add(self, reading: Reading, when: float) -> list[Reading]:
        part = MOTION_KEYS.intersection(reading)
        if self._previous is not None and self._previous[0] in self._pauses:
            last, then = self._previous
            self._pauses[last] += 0.2 * (min(max(when - then, 0.0), 2.0) - self._pauses[last])
        self._previous = part, when
        done = []
        if self._learning and part in self._fresh:
            self._learning = False
            done = self._close()
        self._pauses.setdefault(part, 0.0)
        self._fresh[part] = reading
        self._waits[part] += 1
        if self._waits[part] > PATIENCE:
            self._pauses = {kind: pause for kind, pause in self._pauses.items() if kind in self._fresh}
        complete = len(self._fresh) == len(self._pauses)
        return done + self._close() if complete and not self._learning and part == self._closer() else done

    def _closer(self) -> frozenset[str]:
        last, longest = next(reversed(self._pauses)), max(self._pauses, key=self._pauses.__getitem__)
        return longest if self._pauses[longest] > 2 * self._pauses[last] else last

    def _close(self) -> list[Reading]:
        merged: Reading = {}
        for reading in self._fresh.values():
            merged |= reading
        merged["quality"] = max(reading.get("quality", Quality.GOOD) for reading in self._fresh.values())
        self._fresh.clear()
        self._waits.clear()
        return [merged]


class Mounting:
    """Turns what a sensor measures in its own axes into the ship's."""

    def __init__(self, angles: dict[str, float]) -> None:
        roll, pitch, yaw = (math.radians(angles.get(name, 0.0)) for name in MOUNTING_ANGLES)
        self._matrix = _turn(0, 1, yaw) @ _turn(2, 0, pitch) @ _turn(1, 2, roll)

    @classmethod
    def of(cls, setup: SensorSetup) -> "Mounting | None":
        return cls(dict(setup.mounting)) if setup.mounting and any(setup.mounting.values()) else None

    def apply(self, frame: Frame) -> None:
        for keys in (RAW_KEYS[:3], RAW_KEYS[3:]):
            if keys[0] in frame:
                frame.update(zip(keys, (self._matrix @ [frame[key] for key in keys]).tolist(), strict=True))
        pitch, roll = frame.pop("pitch", math.nan), frame.pop("roll", math.nan)
        if math.isfinite(pitch) and math.isfinite(roll):  # one angle alone cannot be turned
            pitch, roll = math.radians(pitch), math.radians(roll)
            down = [-math.sin(pitch), math.sin(roll) * math.cos(pitch), math.cos(roll) * math.cos(pitch)]
            frame["pitch"], frame["roll"] = tilt(*(self._matrix @ down))


def tilt(x: float, y: float, z: float) -> tuple[float, float]:
    """Pitch and roll in degrees, from the direction of "down" in the ship's axes."""
    return math.degrees(math.atan2(-x, math.hypot(y, z))), math.degrees(math.atan2(y, z))


def _turn(a: int, b: int, angle: float) -> np.ndarray:
    matrix = np.eye(3)
    matrix[[a, a, b, b], [a, b, a, b]] = math.cos(angle), -math.sin(angle), math.sin(angle), math.cos(angle)
    return matrix


class Normaliser:
    """`doubts` collects what is unconfirmed. Unless `lenient`, a doubt is an error."""

    def __init__(self, setup: SensorSetup, name: str, lenient: bool) -> None:
        self.doubts: dict[str, str] = {}
        self._setup, self._name, self._lenient = setup, name, lenient
        self._tss_roll = name == "tss1" if setup.tss_roll is None else setup.tss_roll
        self._mounting = Mounting.of(setup)
        self._day, self._ticks = Unwrapper(DAY), Unwrapper(2**32)

    def __call__(self, reading: Reading) -> Frame:
        signs = self._setup.signs
        frame = {name: value for key, name in _SURE.items() if (value := reading.get(key)) is not None}
        if self._name not in ("json", "msgpack", "tss1", "psxn"):
            self._add_unsure(reading, frame)
        if "accel_mps2" in reading or "accel_g" in reading:
            _add_raw(reading, frame)
        for axis in signs:
            if axis in frame and axis in INPUTS:
                frame[axis] *= signs[axis]
        if self._tss_roll and abs(frame.get("roll", math.nan)) <= 90 and abs(frame.get("pitch", math.nan)) < 90:
            frame["roll"] = euler_roll(frame["roll"], frame["pitch"])
        if self._mounting:
            self._mounting.apply(frame)
        frame.update((clock, value) for clock in CLOCKS if (value := reading.get(clock)) is not None)
        if reading.get("time_of_day") is not None:
            frame["t"] = self._day(reading["time_of_day"])
        elif "sample_time_fine" in reading:
            frame["t"] = self._ticks(reading["sample_time_fine"]) / 1e4
        frame["quality"] = reading.get("quality", Quality.GOOD)
        return frame

    def _add_unsure(self, reading: Reading, frame: Frame) -> None:
        setup = self._setup
        if self._name == "pashr" and setup.dialect is None:
            self._doubt(
                "dialect",
                "PASHR's heave sign and status flag differ between makers. "
                f'Add dialect = "NAME" (option --dialect NAME), one of: {", ".join(PASHR_DIALECTS)}',
            )
        if self._name == "witmotion" and setup.mounting is None:
            self._doubt(
                "mounting",
                "WitMotion's datasheets disagree on its axes. Add mounting = { yaw = 0 } "
                "(option --mounting yaw=0) if its x axis points to the bow, or yaw = 90 if to starboard",
            )
        sent = {axis: reading[key] for key, axis in _UNSURE.items() if reading.get(key) is not None}
        frame.update(sent)
        if axes := [axis for axis in sent if axis not in setup.signs]:
            self._doubt(
                "signs",
                f"the sign of {' and '.join(axes)} in {self._name} is not confirmed. Add signs = "
                f"{{ {', '.join(f'{axis} = 1' for axis in axes)} }} "
                f"(option --signs {','.join(f'{axis}=1' for axis in axes)}) if positive means "
                f"{' and '.join(MEANINGS[axis][0] for axis in axes)}; write -1 where it means the opposite",
            )

    def _doubt(self, setting: str, message: str) -> None:
        self.doubts[setting] = message
        if not self._lenient:
            raise InputError(message)


def _add_raw(reading: Reading, frame: Frame) -> None:
    flip = -1.0 if reading.get("z_up") else 1.0
    raw: Frame = {}
    for key, (names, scale) in _VECTORS.items():
        if key in reading:
            x, y, z = reading[key]
            raw.update(zip(names, (scale * x, flip * scale * y, flip * scale * z), strict=True))
    if len(raw) == len(RAW_KEYS):
        frame.update(raw)
