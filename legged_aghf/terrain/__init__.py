"""The ground: exact shapes, height maps, and where a foot can stand."""
