"""Conversions between ROS messages and the planner's own values."""
