"""Scenario, robot and map files, as people save them."""
