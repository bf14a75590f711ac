"""The way from start to goal, in x, y and heading. It only proposes: the flow and verification decide.

A route is an array of poses (m, 3): x, y [m] and a yaw [rad] that does not wrap. ``finder.py`` is the way in.
"""
