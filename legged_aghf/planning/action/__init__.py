"""What the flow descends: the variables and their pins, the dynamics, and the costs."""
