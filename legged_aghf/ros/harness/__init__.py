"""Start the nodes and drive them from outside, for the demo, the tests and the benchmarks."""
