"""The plan file (JSON, format 1) and the table for spreadsheets. It sits here because ``Plan`` saves itself."""

import csv
import io
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array, norm
from legged_aghf.atomic import atomic_write
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.limits import label

FORMAT = 1
BODY = {"position": "xyz", "orientation": "xyzw", "velocity": "xyz", "angular_velocity": "xyz"}
SOLES = {"orientation": "xyzw", "torque": "xyz"}
JOINTS = ("position", "velocity", "torque")
#: Names that promise another format. Under any other name than these and ``.csv``, a plan is JSON.
OTHER_FORMATS = ".npz .npy .mat .h5 .hdf5 .pkl .pickle .parquet .xlsx .xls .tsv .xml .bag .mcap .zip .gz .png .gif"


def check_name(path: str | os.PathLike[str]) -> None:
    """Raise ``invalid`` if a file's name promises a format that plans are not written in."""
    if (suffix := Path(path).suffix.lower()) in OTHER_FORMATS.split():
        hint = ", or make a clip at a fixed rate (--rate, or legged_aghf.clip)" * (suffix == ".npz")
        raise invalid(f"cannot write {path}: a plan is not saved as {suffix}; end the name in .json or .csv{hint}")


def write(plan: Any, contact: Array, path: str | os.PathLike[str]) -> None:
    """Write a ``Plan``, whose feet are down where ``contact`` (n, legs) says."""
    check_name(path)
    is_table = Path(path).suffix.lower() == ".csv"
    if is_table and plan.status != "solved":
        raise invalid(f"cannot write {path}: a table cannot say that it holds a failed attempt; save that as .json")
    text = _table(plan, contact) if is_table else json.dumps(_document(plan)) + "\n"
    with atomic_write(path) as file:
        file.write(text.encode())


def _document(plan: Any) -> dict[str, Any]:
    legs = [
        {
            "name": name,
            "stance": plan.stance[i].tolist(),
            "position": plan.feet[:, i].tolist(),
            "force": plan.forces[:, i].tolist(),
        }
        for i, name in enumerate(plan.legs)
    ]
    for i, leg in enumerate(legs if plan.soles else ()):
        leg |= {key: getattr(plan.soles, key)[:, i].tolist() for key in SOLES}
    body = {key: getattr(plan, key).tolist() for key in BODY}
    document = {"format": FORMAT, "status": plan.status, "time": plan.time.tolist(), "body": body, "legs": legs}
    if plan.joints:
        document["joints"] = {"names": plan.joints.names, **{key: getattr(plan.joints, key).tolist() for key in JOINTS}}
        if plan.joints.held or plan.soles:
            document["joints"]["held"] = dict(plan.joints.held)
    return document | {"stats": plan.stats} | ({"warnings": plan.warnings} if plan.warnings else {})


def _table(plan: Any, contact: Array) -> str:
    # Every heading starts with a word of ours, so that no user's name can open a spreadsheet formula.
    columns = {"time": plan.time}
    for key, axes in BODY.items():
        columns |= {f"body/{key}/{axis}": getattr(plan, key)[:, j] for j, axis in enumerate(axes)}
    for i, name in enumerate(plan.legs):
        columns[f"leg/{name}/contact"] = contact[:, i]
        for key, values in (("position", plan.feet), ("force", plan.forces)):
            columns |= {f"leg/{name}/{key}/{axis}": values[:, i, j] for j, axis in enumerate("xyz")}
        for key, axes in SOLES.items() if plan.soles else ():
            columns |= {f"leg/{name}/{key}/{axis}": getattr(plan.soles, key)[:, i, j] for j, axis in enumerate(axes)}
    for i, name in enumerate(plan.joints.names if plan.joints else ()):
        columns |= {f"joint/{name}/{key}": getattr(plan.joints, key)[:, i] for key in JOINTS}
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(
        [list(columns), *np.array(list(columns.values())).T.tolist()]
    )
    return text.getvalue()


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the fields of a ``Plan``. Any ``joints`` and ``soles`` are the fields of those in turn."""
    file = Path(os.path.expanduser(path))
    try:
        limits.within_limit("its size", file.stat().st_size, limits.DATA_BYTES, "bytes")
        if not file.is_file():
            raise invalid("it is not a regular file")
        return _fields(json.loads(file.read_bytes()))
    except PlanningError as error:
        reason = error.message
    except OSError as error:
        reason = error.strerror or str(error)
    except KeyError as error:
        reason = f"the key {error} is missing"
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        reason = f"it is not a JSON plan ({error})"
    raise invalid(f"cannot read plan {path}: {reason}")


def numbers(what: str, value: object, *shapes: tuple[int, ...]) -> Array:
    """Return checked numbers that are writable, as those of a plan that was just made are."""
    return limits.numbers(what, value, *shapes).copy()


def _fields(document: Any) -> dict[str, Any]:
    if document["format"] != FORMAT:
        raise invalid(f"its format is {document['format']!r}, and this release reads format {FORMAT}")
    if document["status"] != "solved":
        raise invalid(f"its status is {document['status']!r}, not 'solved'")
    n, legs = len(document["time"]), document["legs"]
    time = numbers("time", document["time"], (n,))
    if n < 2 or time[0] != 0 or (np.diff(time) <= 0).any():
        raise invalid("time must rise from 0")
    fields: dict[str, Any] = {
        key: numbers(f"body {key}", document["body"][key], (n, len(axes))) for key, axes in BODY.items()
    }
    if (np.abs(norm(fields["orientation"]) - 1) > 1e-2).any():
        raise invalid("body orientation must hold unit quaternions")
    fields |= {
        "time": time,
        "legs": tuple(label("a leg's name", leg["name"]) for leg in legs),
        "stats": dict(document["stats"]),
        "warnings": tuple(map(str, document["warnings"])) if isinstance(document.get("warnings"), list) else (),
    }
    fields["stance"] = tuple(
        numbers("stance", leg["stance"], (len(leg["stance"]), 2), (0,)).reshape(-1, 2) for leg in legs
    )
    for name, key in (("feet", "position"), ("forces", "force")):
        fields[name] = np.stack([numbers(f"{key} of leg {leg['name']}", leg[key], (n, 3)) for leg in legs], axis=1)
    if any("torque" in leg for leg in legs):
        fields["soles"] = {
            key: np.stack([numbers(f"{key} of leg {leg['name']}", leg[key], (n, len(axes))) for leg in legs], axis=1)
            for key, axes in SOLES.items()
        }
        if (np.abs(norm(fields["soles"]["orientation"]) - 1) > 1e-2).any():
            raise invalid("a sole's orientation must hold unit quaternions")
    if "joints" in document:
        joints = document["joints"]
        names = tuple(label("a joint's name", name) for name in joints["names"])
        held = {
            label("a held joint", name): limits.number(name, angle) for name, angle in joints.get("held", {}).items()
        }
        tracks = {key: numbers(f"joint {key}", joints[key], (n, len(names))) for key in JOINTS}
        fields["joints"] = {"names": names, **tracks, "held": held}
    return fields
