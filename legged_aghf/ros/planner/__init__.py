"""The parts of the planner node: one for each group of topics, and the parameters."""
