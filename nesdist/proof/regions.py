"""Sets of boxes. Each is an array of the lower corner and the upper one."""

import numpy as np

from nesdist.support.types import Flags, Floats


def overlap(boxes: Floats, box: Floats) -> Flags:
    return np.asarray(((boxes[..., 0, :] <= box[..., 1, :]) & (boxes[..., 1, :] >= box[..., 0, :])).all(axis=-1))


def within(inner: Floats, outer: Floats) -> Flags:
    return np.asarray(((inner[..., 0, :] >= outer[..., 0, :]) & (inner[..., 1, :] <= outer[..., 1, :])).all(axis=-1))


def hull(boxes: Floats) -> Floats:
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])


def merged(boxes: Floats, most: int) -> Floats:
    """At most so many boxes that cover these. The widest gap is cut first, and then the loosest hull."""
    if not len(boxes):
        return boxes
    scaled = np.arcsinh(np.clip(boxes, -1e308, 1e308))
    sides = np.maximum(np.diff(hull(scaled), axis=0)[0], 1e-300)
    groups = [_cut(scaled, np.arange(len(boxes)), sides)]
    while len(groups) < most and (best := max(groups, key=lambda group: group[0]))[0] > 0:
        groups = [group for group in groups if group is not best] + [_cut(scaled, part, sides) for part in best[1]]
    hulls = np.array([hull(boxes[np.concatenate(parts)]) for _, parts in groups])
    return hulls[np.lexsort(hulls[:, 0].T[::-1])]


def _cut(scaled: Floats, members: np.ndarray, sides: Floats) -> tuple[float, list[np.ndarray]]:
    """The best way to cut a group in two, and what it gains. A gap gains more than any cut without one."""
    own = scaled[members]
    low, high = hull(own)
    spans, size = high - low, np.maximum(-low, high).max()
    if len(members) == 1 or spans.max() <= 1e-6 * max(size, 1e-3):  # as around one singular root
        return 0.0, [members]
    best: tuple[float, list[np.ndarray]] = (0.0, [members])
    for j in np.argsort(-spans / sides)[:6]:
        order = np.argsort(own[:, 0, j], kind="stable")
        gaps = own[order[1:], 0, j] - np.maximum.accumulate(own[order[:-1], 1, j])
        if gaps.max() > spans.max() / 10 and (gain := 1 + gaps.max()) > best[0]:
            best = gain, np.split(members[order], [gaps.argmax() + 1])
    if best[0] or spans.max() <= 1e-3 * max(size, 1e-3):
        return best
    j = int((spans / sides).argmax())
    is_left = own[:, :, j].mean(axis=1) < (low[j] + high[j]) / 2
    if is_left.all() or not is_left.any():
        return best
    parts = [members[is_left], members[~is_left]]
    is_wide = spans > 1e-9 * spans.max()
    filled = np.prod((own[:, 1] - own[:, 0])[:, is_wide] / spans[is_wide], axis=1).sum()
    return (float((spans / sides).max()), parts) if filled < 0.9 else best
