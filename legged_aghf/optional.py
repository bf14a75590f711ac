"""Import optional packages, so that one which is missing or broken costs only its own feature."""

import functools
import importlib
import logging
from typing import Any

#: Ubuntu 24.04 and Debian 12 refuse a bare ``pip install`` (PEP 668), so advice always goes through a venv.
_HOW_TO_INSTALL = (
    "in a venv that can see ROS: python3 -m venv --system-site-packages ~/venv && ~/venv/bin/pip install {packages}; "
    "then run, or colcon build, with that venv's Python"
)


def install_advice(packages: str) -> str:
    """Return how to get PyPI ``packages``, in words that work on a system Python too."""
    return f"install it {_HOW_TO_INSTALL.format(packages=packages)}"


def warn_broken(package: str, loss: str, error: BaseException) -> None:
    """Say that an installed package does not work, and the ``loss`` that follows."""
    reason = f"{type(error).__name__}: {error}".splitlines()[0][:200]
    logging.getLogger("legged_aghf").warning(f"warning: {package} is installed but does not work ({reason}); {loss}")


@functools.cache
def load(module: str, loss: str) -> Any:
    """Return a module, or None. One that is installed but fails to import gets one warning, ending in ``loss``."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except Exception as error:  # a package may raise anything while it is imported
        absent = isinstance(error, ModuleNotFoundError) and error.name in (package, module)
        if not absent:
            warn_broken(package, loss, error)
        return None
