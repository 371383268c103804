"""Measurements of cnojax and its peers. `python -m benchmarks quick` runs them; see docs/benchmarks.md."""
