"""Package metadata. It stays out of pyproject.toml, where a [project] table breaks colcon's build."""

import re
from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

NAME = "legged_aghf"

setup(
    name=NAME,
    version=re.findall(r'__version__ = "(.+)"', (Path(__file__).parent / NAME / "__init__.py").read_text())[0],
    description="Trajectories for legged robots by the Affine Geometric Heat Flow, with a ROS 2 node",
    license="MIT",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["data/*.json", "data/*/*.yaml", "data/dds/*.xml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.yaml")),
        (f"share/{NAME}/rviz", glob("rviz/*.rviz")),
    ],
    # These have no floors. Importing Humble's Numba enforces them, and it would not load beside an older library.
    install_requires=["numpy", "scipy", "matplotlib", "pyyaml", "pillow", "jsonschema", "rasterio", "tqdm"],
    extras_require={
        # Numba fails to import beside an older coverage, such as the one that a venv sees on Ubuntu 24.04.
        # Its release 0.58.0 accepts 22.04's NumPy when installed, and refuses it when imported.
        # Before 0.59 it can abort a process on ARM. The ceiling is the newest that was tried: we use its cache's parts.
        "fast": [
            "numba>=0.55,!=0.58.0,<0.69",
            "numba>=0.59; platform_machine in 'aarch64 arm64'",
            "threadpoolctl",
            "coverage>=7.6.1",
        ],
        "urdf": ["pin>=3", "xacro"],
        "sim": ["mujoco"],
        "render": ["mujoco", "trimesh", "pycollada"],
        "ros": ["ros-rclpy[fastrtps]==7.1.6", "ros-common-interfaces==5.3.6"],
        "ros-kilted": ["ros-rclpy[fastrtps]==9.1.2", "ros-common-interfaces==5.5.1"],
        "bench": ["casadi"],
        "test": ["pytest"],
        "dev": [
            "pytest",
            "pytest-xdist",
            "ruff==0.17.*",
            "mypy==2.*",
            "types-PyYAML",
            "import-linter",
            "example-robot-data",
        ],
    },
    entry_points={
        "console_scripts": [
            "legged-aghf = legged_aghf.cli:main",
            "planner_node = legged_aghf.ros.planner_node:main",
            "sim_node = legged_aghf.ros.sim_node:main",
        ]
    },
)
