"""The scratch tables that the steps of the kernel share. Each thread has its own."""

import numpy as np

# One row for each position of the tree.
WORK = np.dtype(
    [
        ("high", float, 4),  # control points of the tightest bounds that the subtree sets here
        ("low", float, 4),
        ("up", float, 4),  # on a curved ray, control points of the arc's drop in squared
        ("down", float, 4),  # pressure, without and with the extra nomination
        ("rise", float, 4),  # the same drops, summed from the node where two paths meet
        ("fall", float, 4),
        ("origin", float),  # on a straight ray the flow is origin + r · direction; on a curved
        ("direction", float),  # one the node's own load is the exponential of that
        ("flow", float),  # on a curved ray, the flow and its two derivatives in r
        ("slope", float),
        ("bend", float),
        ("zone", np.int64),  # pairs within one zone do not depend on chance, and are left out
        ("queue", np.int64),
        ("padding", float),  # keeps the control points aligned
    ],
    align=True,
)

# A place where a constraint changes sign along the ray.
ROOT = np.dtype(
    [
        ("radius", float),
        ("side", float),  # +1 where the feasible set ends, -1 where it starts
        ("upper", np.int64),
        ("lower", np.int64),
        ("top", np.int64),
        ("closeness", float),  # 1 at the end of an interval, 0 from one smoothing width away
    ],
    align=True,
)

HINTS = 2

STATE = np.dtype(
    [
        ("curved", np.bool_),
        ("overflow", np.bool_),  # a table was too short: the caller repeats with longer ones
        ("width", float),  # of the smoothing
        ("first", float),  # all that matters on the ray lies between these radii
        ("last", float),
        ("spans", np.int64),  # rows in use, of the feasible intervals and of the roots
        ("roots", np.int64),
        ("hints", np.int64, (HINTS, 3)),  # constraints that ended recent rays
    ],
    align=True,
)

# One row for each parameter that a constraint depends on.
TERM = np.dtype(
    [
        ("column", np.int64),
        ("first", float),  # dg/dθ
        ("mixed", float),  # d²g/dθ dr
        ("second", float),  # d²g/dθ², or for a resistance d²g/dθ d(extra on its arc)
        ("partner", np.int64),  # the column that `second` pairs this one with, or -1
    ],
    align=True,
)
