"""The coarse-and-fine network with long-memory terms and a direct fit for every knot.

Coarse tuning shrinks the taps by evidence, then chooses terms by OLS/ERR. Fine tuning slides the
window by Givens rotations. The ridge lives in the factor, so fine tuning keeps it at no cost.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from keelcast.forecast import wavelets
from keelcast.forecast.givens import add_row, remove_row, solve
from keelcast.forecast.models.taps import Layout, design, fill_features, fill_targets, learnable_rows, level_of
from keelcast.forecast.plan import SHORT_MEMORY, SINCE_CHANGE, Plan
from keelcast.forecast.selection import select_terms
from keelcast.signal.evidence import LEAST, tune_ridge
from keelcast.signal.numerics import Array, kernel
from keelcast.signal.window import Window

AGE_BANDS = (0.12, 0.35, 0.7, 1.3, 2.5, 4.0)  # periods; one input's taps in one band share a ridge
LEAST_GAIN = 1e-3  # of one row's share of the error: a tap below this only costs time
MOST_WAVELETS = 12  # per channel
WAVELET_ROWS = 1500
WAVELET_RIDGE = 1e-4  # per row
# The fit at one lead sets the ridge. The evidence assumes independent errors, as those one hop ahead nearly
# are; with ample periods of data a longer lead is better, since it is less about the sensor's noise.
PROBE, AMPLE = 1 / 6, 50.0
# The evidence cannot rein in more taps than there are waves to learn from, so they reach back only so far.
DATA_PER_MEMORY, LEAST_MEMORY = 12.0, 0.4
DECAY = 3.0  # the fit has decayed when the recent error variance is this many times the fitted one
SOLVE_EVERY = 4  # rows


@dataclass(frozen=True)
class Recipe:
    name: str
    window: float  # periods
    memory: float  # periods
    budget: float  # periods of fine tuning between coarse tunings
    wavelets: bool = False
    restarts: bool = False  # after a change of sea it learns from the new one alone


class DirectModel:
    def __init__(self, plan: Plan, recipe: Recipe) -> None:
        self.name = recipe.name
        self._plan, self._recipe = plan, recipe
        self._ridges: list[Array | None] = [None] * len(plan.outputs)
        self._layout = Layout.of(plan, SHORT_MEMORY, np.zeros((1, len(plan.inputs))))
        self._first = self._next = self._length = self._probe = 0
        self._earliest = self._due = self._unsolved = 0
        self._broken = True
        self._decay = 1.0
        self._install([np.empty(0, np.int64)] * len(plan.outputs))

    def wants_refit(self, now: int) -> bool:
        return now >= self._due or (now >= self._earliest and (self._broken or self._decay > DECAY))

    def refit(self, window: Window) -> "DirectModel":
        plan, recipe = self._plan, self._recipe
        model = DirectModel(plan, recipe)
        if recipe.restarts and plan.after_change(window):
            model._length, length = plan.samples(SINCE_CHANGE[1]), window.now - plan.depth - window.changed_at
        else:
            model._length = length = plan.samples(recipe.window)
        seen = window.usable[max(0, len(window) - plan.depth - length) : len(window)].sum() / plan.period
        memory = min(recipe.memory, max(LEAST_MEMORY, seen / DATA_PER_MEMORY))
        span = int(plan.edges_within(memory)[-1])
        model._first, model._next, rows = learnable_rows(plan, window, span, length)
        if len(rows) * plan.hop >= plan.period:
            model._fit(window, rows, memory, self._ridges)
        else:  # nothing to learn from, as after a long fault: forecast as before
            model._layout = self._layout
            model._install(self._chosen)
            model._coefficients[:] = self._coefficients
        learned = len(rows) * plan.hop / plan.period
        model._earliest = window.now + plan.samples(1 if model._broken else min(recipe.budget / 4, learned))
        model._due = window.now + plan.samples(min(recipe.budget, max(1, learned / 4)))
        return model

    def learn(self, window: Window) -> None:
        plan = self._plan
        length = min(self._length, plan.capacity - self._layout.level_span - 2 * plan.depth)
        while not self._broken and self._next + plan.depth <= window.now:
            self._slide(window, self._next, True)
            self._next += plan.hop
            while self._next - self._first > length and not self._broken:
                self._slide(window, self._first, False)
                self._first += plan.hop
        if self._unsolved >= SOLVE_EVERY and not self._broken:
            _solve_all(self._factors, self._counts, self._coefficients)
            self._unsolved = 0

    def forecast(self, window: Window, out: Array) -> None:
        _forecast(
            window.sums, window.now - window.base, *self._layout, self._features, self._row,
            self._terms, self._counts, self._coefficients, out,
        )  # fmt: skip

    def terms(self) -> dict[str, list[str]]:
        plan = self._plan
        ages = self._layout.edges[:-1] * plan.interval
        names = [f"{name}(-{age:.3g} s)" for name in plan.inputs for age in ages]
        names += [f"level of {name}" for name in plan.inputs]
        plane = [f"{name}{lag}" for name in plan.outputs for lag in ("", "(-T/4)")]
        names += ["1", *(wavelets.describe(term, plane) for term in self._layout.wavelets)]
        return {name: [names[i] for i in chosen] for name, chosen in zip(plan.outputs, self._chosen, strict=True)}

    def _slide(self, window: Window, sample: int, adding: bool) -> None:
        row = sample - window.base
        if row < self.span:
            self._broken = True
        elif window.usable[row]:
            surprise = _slide(
                window.values, window.sums, row, adding, self._plan.knots, self._probe, *self._layout,
                self._features, self._row, self._terms, self._counts, self._noise, self._factors,
            )  # fmt: skip
            # A factor that lost definiteness is made anew by the next refit; the coefficients stand.
            self._broken = not math.isfinite(surprise)
            if adding:
                self._unsolved += 1
                self._decay += (surprise - self._decay) * self._plan.hop / (2 * self._plan.period)

    def _install(self, chosen: list[Array]) -> None:
        plan, most = self._plan, max(map(len, chosen))
        knots = len(plan.knots)
        self.span = int(self._layout.edges[-1])
        self._chosen = chosen
        self._counts = np.array([len(terms) for terms in chosen])
        self._terms = np.array([np.pad(terms, (0, most - len(terms))) for terms in chosen], np.int64)
        self._factors = np.zeros((len(chosen), most, most + knots))
        self._coefficients = np.zeros((len(chosen), knots, most))
        self._noise = np.ones(len(chosen))
        self._features, self._row = np.empty(self._layout.width), np.empty(most + knots)

    def _fit(self, window: Window, rows: Array, memory: float, ridges: list[Array | None]) -> None:
        plan = self._plan
        ample = len(rows) * plan.hop > AMPLE * plan.period
        self._probe = probe = int(np.abs(plan.knots - (PROBE * plan.period if ample else plan.hop)).argmin())
        layout = Layout.of(plan, memory, window.values[rows])
        features, targets = design(plan, window, rows, layout)
        if self._recipe.wavelets:
            found, picks = _choose_wavelets(plan, layout, features, targets)
            if len(found):
                layout = layout._replace(wavelets=found)
                features, targets = design(plan, window, rows, layout)
        else:
            picks = [np.empty(0, np.int64)] * len(targets)
        terms = np.ascontiguousarray(features[:, : layout.linear + len(layout.wavelets)])
        gram, groups = terms.T @ terms, _groups(plan, layout)
        fits = []
        for channel, target in enumerate(targets):
            offered = np.concatenate([np.arange(layout.linear), layout.linear + picks[channel]])
            grouped = np.pad(groups, (0, len(picks[channel])), constant_values=groups.max() + 1)
            inner, energy = (terms.T @ target)[offered], np.einsum("ij,ij->j", target, target)
            block, start = gram[np.ix_(offered, offered)], ridges[channel]
            if start is not None and len(start) != grouped.max() + 1:
                start = None
            self._ridges[channel], ridge = tune_ridge(block, inner[:, probe], energy[probe], len(rows), grouped, start)
            if len(plan.inputs) > len(targets):
                # A wave probe upstream says little about the next instant and much about the next wave.
                own = groups[(len(layout.edges) - 1) * len(targets) :][: len(layout.edges) - 1]
                ridge[own] = np.minimum(ridge, _far_ridge(plan, block, inner, energy, len(rows), grouped))[own]
            kept, factor = _choose_terms(block + np.diag(ridge[grouped]), inner, energy, len(rows))
            unexplained = energy[probe] - factor[:, len(kept) + probe] @ factor[:, len(kept) + probe]
            fits.append((offered[kept], factor, max(unexplained / len(rows), LEAST)))
        self._layout = layout
        self._install([fit[0] for fit in fits])
        for channel, (_, factor, noise) in enumerate(fits):
            self._factors[channel, : factor.shape[0], : factor.shape[1]] = factor
            self._noise[channel] = noise
        _solve_all(self._factors, self._counts, self._coefficients)
        self._broken = False


def _far_ridge(plan: Plan, gram: Array, inner: Array, energy: Array, rows: int, groups: Array) -> Array:
    """The ridge that suits a lead of half a period."""
    far = int(np.abs(plan.knots - plan.period / 2).argmin())
    alike = max(1.0, plan.period / 4 / plan.hop)  # rows whose errors at that lead count as one
    return (
        alike
        * tune_ridge(gram / alike, inner[:, far] / alike, energy[far] / alike, round(rows / alike), groups, None)[1]
    )


def _groups(plan: Plan, layout: Layout) -> Array:
    """The ridge group of each linear term. The levels and the constant have one each."""
    bands = np.searchsorted(np.array(AGE_BANDS) * plan.period, layout.edges[:-1], side="right")
    bands = np.unique(bands, return_inverse=True)[1]
    count, inputs = bands.max() + 1, len(plan.inputs)
    return np.append(bands + count * np.arange(inputs)[:, None], count * inputs + np.arange(inputs + 1))


def _factor(gram: Array, inner: Array) -> tuple[Array, Array]:
    lower = np.linalg.cholesky(gram)
    return lower, solve_triangular(lower, inner, lower=True, check_finite=False)


def _choose_terms(gram: Array, inner: Array, energy: Array, rows: int) -> tuple[Array, Array]:
    """OLS/ERR over all knots at once, on the square root of the ridge problem. Returns terms and factor."""
    lower, projected = _factor(gram, inner)
    unexplained = np.maximum(energy - np.einsum("ij,ij->j", projected, projected), LEAST * rows)
    targets = (projected / np.sqrt(unexplained / rows))[:, ::3].T
    kept = np.sort(select_terms(lower, targets, len(gram), enough=LEAST_GAIN * len(gram) * len(targets))[0])
    if not len(kept):
        return kept, np.empty((0, inner.shape[1]))
    lower, projected = _factor(gram[np.ix_(kept, kept)], inner[kept])
    return kept, np.hstack([lower.T, projected])


def _choose_wavelets(plan: Plan, layout: Layout, features: Array, targets: Array) -> tuple[Array, list[Array]]:
    """Wavelets that explain what the taps leave, and for each channel the indices of its own."""
    stride = max(plan.samples(1 / 6) // plan.hop, -(-len(features) // WAVELET_ROWS))
    features, targets = features[::stride], targets[:, ::stride, plan.knots <= plan.period / 2]
    library = wavelets.library(2 * layout.outputs, (1, 2, 3), (1, 2), margin=0)
    candidates = wavelets.evaluate(library, layout.wavelet_inputs(features))
    taps, rows = np.ascontiguousarray(features[:, : layout.linear]), len(features)
    gram = taps.T @ taps
    gram = cho_factor(gram + 1e-7 * gram.diagonal().max() * np.eye(layout.linear))

    def beyond_taps(series: Array) -> Array:
        return np.asarray(series - cho_solve(gram, (series @ taps).T).T @ taps.T)

    candidates = beyond_taps(candidates)
    # A wavelet that only a few rows reach would fit those rows and nothing else.
    supported = np.einsum("ij,ij->i", candidates, candidates) > WAVELET_RIDGE * rows
    library, candidates = library[supported], candidates[supported]
    # Chance alone lets the best of n candidates explain 2·ln(n) rows' worth of error.
    chance = 2 * math.log(len(library) + 2) / max(1, rows - layout.linear)
    picks = []
    for target in targets:
        errors = beyond_taps(np.ascontiguousarray(target.T))
        errors /= np.sqrt(np.mean(errors**2, axis=1, keepdims=True)) + 1e-12
        picks.append(select_terms(candidates, errors, MOST_WAVELETS, least_gain=chance)[0])
    used = np.unique(np.concatenate(picks))
    return library[used], [np.searchsorted(used, pick) for pick in picks]


@kernel
def _slide(
    values: Array, sums: Array, at: int, adding: bool, knots: Array, probe: int, edges: Array, centre: Array,
    scale: Array, level_span: int, quarter: int, outputs: int, wavelet_terms: Array, features: Array, row: Array,
    terms: Array, counts: Array, noise: Array, factors: Array,
) -> float:  # fmt: skip
    """Add or remove one row. Returns its squared error over the fitted one, or infinity on failure."""
    fill_features(sums, at, edges, centre, scale, level_span, quarter, outputs, wavelet_terms, features)
    surprise = 0.0
    for channel in range(outputs):
        count = counts[channel]
        for i in range(count):
            row[i] = features[terms[channel, i]]
        fill_targets(values, at, channel, knots, level_of(features, channel, edges, centre, scale), scale, row[count:])
        if adding:
            add_row(factors[channel], count, row[: count + len(knots)])
            surprise += row[count + probe] ** 2 / noise[channel]
        elif not remove_row(factors[channel], count, row[: count + len(knots)]):
            return math.inf
    return surprise / outputs


@kernel
def _solve_all(factors: Array, counts: Array, coefficients: Array) -> None:
    for channel in range(len(counts)):
        solve(factors[channel], counts[channel], coefficients[channel])


@kernel
def _forecast(
    sums: Array, at: int, edges: Array, centre: Array, scale: Array, level_span: int, quarter: int, outputs: int,
    wavelet_terms: Array, features: Array, row: Array, terms: Array, counts: Array, coefficients: Array,
    out: Array,
) -> None:  # fmt: skip
    fill_features(sums, at, edges, centre, scale, level_span, quarter, outputs, wavelet_terms, features)
    for channel in range(outputs):
        count = counts[channel]
        for i in range(count):
            row[i] = features[terms[channel, i]]
        level = level_of(features, channel, edges, centre, scale)
        for knot in range(out.shape[1]):
            total = 0.0
            for i in range(count):
                total += coefficients[channel, knot, i] * row[i]
            out[channel, knot] = level + scale[channel] * total
