"""The route from start to goal, in x, y and heading. It is only a proposal: the flow and verification decide.

A route is an array of poses (m, 3): x, y [m] and a yaw [rad] that does not wrap. Start reading at ``finder.py``.
"""
