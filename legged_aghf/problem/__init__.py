"""The trajectory optimisation problem: its variables, costs and constraints. ``problem.py`` puts them together."""
