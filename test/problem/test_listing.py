"""A constraint is one file and one name in a list."""

import pkgutil

from legged_aghf.problem import constraints


def test_every_file_is_listed():
    files = [module.name for module in pkgutil.iter_modules(constraints.__path__)]
    assert set(constraints.named(*files)) == set(constraints.CONSTRAINTS)
