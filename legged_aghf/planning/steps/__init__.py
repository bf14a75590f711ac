"""The steps before the flow: contact times, mesh, base motion, footholds, posture, swings and the first curve."""
