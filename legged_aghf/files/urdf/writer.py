"""Write the content of a robot file as YAML that a person can read and edit."""

from typing import Any

import yaml

COMMENTS = {
    "mass": "kg, all links",
    "inertia": "kg m^2, of the standing robot about its CoM",
    "com_offset": "the CoM in the base link's axes",
    "body_clearance": "least height of the CoM over the ground below it",
    "swing_height": "raise it if the feet scuff",
    "min_foot_drop": "a foot stays this far below its hip",
    "max_force": "N on one foot",
    "max_foot_speed": "m/s",
    "max_tilt": "rad from upright",
    "shapes": "capsules that hold the URDF's collision shapes",
    "meshes": "for RViz only",
    "hip": "in body axes from the CoM",
    "nominal": "the foot's contact point when standing",
    "reach": "least and greatest distance from the hip",
    "side_offset": "from the abduction axis to the leg's plane",
    "drop_offset": "from the abduction axis down to the hip's axis",
    "held": "these joints are in no leg, and the controller must keep them at these angles",
    "sole": "back and front, right and left, from the point under the ankle",
    "ankle": "from the last joint down to the sole",
    "origin": "from the joint before, with every joint at zero",
    "joints": "the URDF's own angles; a placeholder limit is left out",
}
HEADER = """\
# Written by `legged-aghf robot` from {source}. Lengths are in metres and angles in radians.
# The values from body_clearance to max_tilt are choices, not the URDF's: edit them freely.
"""


def _inline(value: Any) -> str:
    return yaml.safe_dump([value], default_flow_style=True, width=10**6, sort_keys=False).strip()[1:-1]


def _lines(fields: dict[str, Any], commented: set[str]) -> list[str]:
    lines = []
    for key, value in fields.items():
        comment = f"  # {COMMENTS[key]}" if key in COMMENTS and key not in commented else ""
        commented.add(key)
        if key == "legs" or (key == "joints" and "axis" in value[0]):
            lines.append(f"{key}:{comment}")
            for entry in value:
                first, *rest = _lines(entry, commented)
                lines += [f"  - {first}", *(f"    {line}" for line in rest)]
        elif key in ("links", "chain"):
            lines += [f"{key}:", *(f"  {line}" for line in _lines(value, commented))]
        elif key == "held" and value:
            lines += [f"held:{comment}", *(f"  {_inline(name)}: {_inline(angle)}" for name, angle in value.items())]
        elif key in ("joints", "shapes", "meshes"):
            lines += [f"{key}:{comment}", *(f"  - {_inline(entry)}" for entry in value)] if value else []
        else:
            lines.append(f"{key}: {_inline(value)}{comment}")
    return lines


def robot_file_text(fields: dict[str, Any], source: str) -> str:
    """Return the text of a robot file. Each key is explained where it first stands."""
    return HEADER.format(source=_inline(source)) + "\n".join(_lines({"format": 1} | fields, set())) + "\n"
