"""From a cloud of points to ground, for files and for topics alike. Start reading at ``conversion.py``.

Points are (n, 3) [m] in world axes, with z up.
"""
