"""The planning tasks: ``goal``, ``stop``, ``velocity`` and ``stand_up``. Each builds problems for ``loop.solve``."""
