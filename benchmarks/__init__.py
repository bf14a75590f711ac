"""Benchmarks. Run them from the repository's root, as ``python -m benchmarks.NAME``; docs/benchmarks.md has results."""
