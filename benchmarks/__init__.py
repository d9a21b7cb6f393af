"""Measurements behind the figures in docs/. Run one with `python -m benchmarks.NAME`, or all with `make bench`."""

import tests  # noqa: F401  (holds BLAS to one thread, before numpy loads)
