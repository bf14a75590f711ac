"""From a scenario to a verified plan. Start at ``planner.py``; docs/architecture.md has the diagram and a glossary."""
