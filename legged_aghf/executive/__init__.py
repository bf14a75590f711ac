"""The executive: decides what a running planner solves, publishes and stops. It has no ROS, and is given its clock."""
