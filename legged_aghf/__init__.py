"""Trajectories for legged robots by the Affine Geometric Heat Flow.

The names below are the public API. Everything in the subpackages is internal, and may change in any release.
"""

from legged_aghf.batch import Outcome, plan_many
from legged_aghf.errors import PlanningError
from legged_aghf.files.scenario_file import load_robot, load_scenario
from legged_aghf.model.clip import Clip, clip
from legged_aghf.model.gait import Gait
from legged_aghf.model.keyframes import Keyframe
from legged_aghf.model.links import Joint, Links
from legged_aghf.model.plan import JointPlan, Plan, Sample, SolePlan
from legged_aghf.model.robot import Leg, Robot
from legged_aghf.model.scenario import PaperFlow, Scenario, Solver, State, Weights
from legged_aghf.model.shapes import Capsule, Mesh
from legged_aghf.model.soles import Sole
from legged_aghf.problem.user_terms import Constraint, Cost
from legged_aghf.tasks.goal import plan
from legged_aghf.tasks.progress import Progress
from legged_aghf.tasks.stop import plan_stop
from legged_aghf.terrain.heightmap import HeightMap
from legged_aghf.terrain.shapes import Box, Boxes, Flat, Sinusoid, Slope
from legged_aghf.terrain.zones import Zone
from legged_aghf.viz.pictures import animate, plot

__version__ = "0.1.0"

__all__ = [
    "Box", "Boxes", "Capsule", "Clip", "Constraint", "Cost", "Flat", "Gait", "HeightMap", "Joint", "JointPlan",
    "Keyframe", "Leg", "Links", "Mesh", "Outcome", "PaperFlow", "Plan", "PlanningError", "Progress", "Robot", "Sample",
    "Scenario", "Sinusoid", "Slope", "Sole", "SolePlan", "Solver", "State", "Weights", "Zone",
    "animate", "clip", "load_robot", "load_scenario", "plan", "plan_many", "plan_stop", "plot",
]  # fmt: skip
