"""The initial guess: a route, contact times, footholds, swings and a first curve. ``guess.py`` puts them together."""
