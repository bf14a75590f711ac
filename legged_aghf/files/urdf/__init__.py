"""Robots from URDF and xacro files. It needs Pinocchio; the robot file that it writes does not."""
