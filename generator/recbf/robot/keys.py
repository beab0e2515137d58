"""The keys of the table `robot`, which the hints for any model's misplaced key know too."""

ROBOT_KEYS = (
    *("urdf", "control", "locked", "obstacles", "self_collision"),
    *("may_touch", "gravity", "spheres", "packages", "gains"),
)
