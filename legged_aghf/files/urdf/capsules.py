"""Cover a link's collision shapes with a few capsules that are as tight as possible."""

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.files.urdf.solids import Solid, sphere_points

FITTED_POINTS, CHECKED_POINTS = 700, 20_000  # of a link's surface: that steer the search, and that are surely covered
CANDIDATES, TRIALS, ROUNDS = (
    200,
    80,
    7,
)  # capsules drawn for each pick, and random changes to the best; more fits closer
TIGHTENINGS = 8
LOOSER = 1.2  # the factor on the slack when the capsules allowed do not cover the link
_DIRECTIONS = np.vstack([sphere_points(60), np.eye(3), -np.eye(3)])


def surface_points(solids: list[Solid], count: int) -> Array:
    """Return about ``count`` points of the surfaces, and their corners and edges."""
    areas = np.array([norm(solid.face_normals()).sum() for solid in solids])
    counts = np.ceil(count * areas / areas.sum()).astype(int)
    return np.vstack(
        [part for solid, own in zip(solids, counts, strict=True) for part in (solid.surface(own), solid.outline())]
    )


def _distances(axes: Array, points: Array) -> Array:
    """Return the distance (capsules, points) from each axis (capsules, 2, 3) to each point."""
    start, along = axes[:, 0], axes[:, 1] - axes[:, 0]
    length_squared = (along**2).sum(axis=1, keepdims=True) + 1e-12
    ahead = along @ points.T - (along * start).sum(axis=1, keepdims=True)
    squared = (points**2).sum(axis=1) - 2 * start @ points.T + (start**2).sum(axis=1, keepdims=True)
    share = np.clip(ahead / length_squared, 0, 1)
    return np.sqrt(np.maximum(squared - share * (2 * ahead - share * length_squared), 0.0))


class _Inside:
    """Measures how deep points are inside a union of convex solids, each approximated by its supporting planes."""

    def __init__(self, solids: list[Solid]) -> None:
        self.planes = []
        for solid in solids:
            normals = solid.face_normals()
            largest = normals[np.argsort(-norm(normals))[:12]]
            largest /= norm(largest)[:, None] + 1e-30
            directions = np.vstack([_DIRECTIONS, largest, -largest])
            self.planes.append((directions, (solid.faces.reshape(-1, 3) @ directions.T).max(axis=0)))

    def least_depth(self, axes: Array) -> Array:
        """Return the least depth (capsules,) [m] along each axis (capsules, 2, 3)."""
        share = np.linspace(0, 1, 5 if len(self.planes) > 1 else 2)[:, None, None]
        points = axes[:, 0] * (1 - share) + axes[:, 1] * share
        return np.max(
            [(offsets - points @ directions.T).min(axis=2) for directions, offsets in self.planes], axis=0
        ).min(axis=0)


def _best_axis(inside: _Inside, points: Array, slack: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the axis (2, 3) of the capsule that covers most points within ``slack``, and the points it covers."""
    ends = points[rng.integers(len(points), size=(CANDIDATES, 2, 2))]
    axes = ends[:, :, 0] + rng.uniform(0, 0.5, (CANDIDATES, 2, 1)) * (ends[:, :, 1] - ends[:, :, 0])
    axes[0] = points[0]  # so that one point at least is covered
    step = float(np.ptp(points, axis=0).max()) / 6
    for _ in range(ROUNDS + 1):
        covered = _distances(axes, points) <= (inside.least_depth(axes) + slack)[:, None]
        best = covered.sum(axis=1).argmax()
        axis, found = axes[best], covered[best]
        axes, step = _varied(axis, step, rng), max(step / 2, slack)
    return axis, found


def cover(solids: list[Solid], points: Array, slack: float, most: int) -> list[tuple[Array, float]]:
    """Return at most ``most`` axes (2, 3) and radii of capsules that hold all ``points`` (m, 3) of the solids.

    They stand out by about ``slack`` [m], or by as much more as so few capsules need.
    """
    rng, inside = np.random.default_rng(0), _Inside(solids)
    corners = points[(points @ _DIRECTIONS.T).argmax(axis=0)]
    fitted = np.vstack([corners, points[rng.permutation(len(points))[:FITTED_POINTS]]])
    while True:
        axes: list[Array] = []
        left = fitted
        while len(left) and len(axes) < most:
            axis, covered = _best_axis(inside, left, slack, rng)
            axes.append(axis)
            left = left[~covered]
        if not len(left):
            break
        slack *= LOOSER
    chosen = np.array(axes)
    for _ in range(TIGHTENINGS):  # as in k-means: give each point to a capsule, then fit each capsule to its points
        owner = _owners(inside, chosen, fitted)
        chosen = np.array([_tightened(inside, axis, fitted[owner == i], slack, rng) for i, axis in enumerate(chosen)])
    owner = _owners(inside, chosen, points)
    return [_trimmed(axis, points[owner == i]) for i, axis in enumerate(chosen) if (owner == i).any()]


def _owners(inside: _Inside, axes: Array, points: Array) -> Array:
    """Assign each point to the capsule that would have to grow least beyond the solids to hold it."""
    return (_distances(axes, points) - inside.least_depth(axes)[:, None]).argmin(axis=0)


def _tightened(inside: _Inside, axis: Array, points: Array, step: float, rng: np.random.Generator) -> Array:
    """Return an axis near this one, whose capsule holds the points and stands out less."""
    for _ in range(ROUNDS if len(points) else 0):
        axes = _varied(axis, step, rng)
        axis = axes[(_distances(axes, points).max(axis=1) - inside.least_depth(axes)).argmin()]
    return axis


def _varied(axis: Array, step: float, rng: np.random.Generator) -> Array:
    """Return the axis itself, and random changes to it (TRIALS, 2, 3) of up to about ``step`` [m]."""
    changes = rng.normal(size=(TRIALS, 2, 3)) * step * rng.uniform(0, 1, (TRIALS, 2, 1)) ** 2
    changes[0] = 0.0
    return axis + changes


def _trimmed(axis: Array, points: Array) -> tuple[Array, float]:
    """Return the capsule on this axis that is no thicker and no longer than the points need."""
    radius, length = float(_distances(axis[None], points).max()), float(norm(axis[1] - axis[0]))
    direction = (axis[1] - axis[0]) / max(length, 1e-12)
    along = (points - axis[0]) @ direction
    cap = np.sqrt(np.maximum(radius**2 - norm(points - axis[0]) ** 2 + along**2, 0.0))
    first, last = (along + cap).min(), (along - cap).max()
    return axis[0] + np.clip(sorted([first, last]), 0, length)[:, None] * direction, radius
