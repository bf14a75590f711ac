"""Robots, gaits, scenarios and plans, as plain checked values."""
