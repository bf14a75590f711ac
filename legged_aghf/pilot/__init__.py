"""What to do next, given goals, measurements, maps and the time. No ROS; instants are on its clock [ns]."""
