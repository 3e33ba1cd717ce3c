"""What a picture's faults do to its edges."""

import math

import numpy as np

from isp.base.errors import UsageError
from isp.base.extras import import_opencv
from isp.metrics._detectors import canny, color_edges, grow, smooth_gradient
from isp.metrics._pictures import WHITE, Levels, Mask, Picture, luma, pair, percent, samples


def edge_fault_maps(
    reference: Picture, test: Picture, *, border: int = 0, count_shifted: bool = True
) -> tuple[Mask, Mask]:
    """Where colour edges are missed, and where false (Losson, Macaire and Yang 2010, 4.5).

    Without `count_shifted`, an edge that only moved to a neighbouring pixel is no fault.
    """
    true, found = map(color_edges, pair(reference, test, border, as_shown=True))
    missed, false = true & ~found, found & ~true
    return (missed, false) if count_shifted else (missed & ~grow(false), false & ~grow(missed))


def missed_edge_rate(
    reference: Picture, test: Picture, *, border: int = 0, count_shifted: bool = True
) -> float:
    """Percent of pixels that are edges in the reference only: the survey's SD."""
    return percent(edge_fault_maps(reference, test, border=border, count_shifted=count_shifted)[0])


def false_edge_rate(
    reference: Picture, test: Picture, *, border: int = 0, count_shifted: bool = True
) -> float:
    """Percent of pixels that are edges in the test only: the survey's OD."""
    return percent(edge_fault_maps(reference, test, border=border, count_shifted=count_shifted)[1])


def _mean_square(error: Levels, where: Mask) -> float:
    return float(np.square(error[where]).mean(dtype=np.float64)) if where.any() else math.nan


def edge_mse(reference: Picture, test: Picture, *, border: int = 0) -> float:
    """Luma MSE on the reference's Canny edges, in its units; NaN if it has none."""
    first, second = map(luma, pair(reference, test, border))
    error = _mean_square(second - first, canny(*smooth_gradient(first)))
    return error * (samples(reference)[1] / WHITE) ** 2


def _basic_edges(edges: Mask, along_x: Levels, along_y: Levels, clearance: int) -> Mask:
    """Edge pixels that meet no rival within `clearance` pixels, looking straight across."""
    strength = np.hypot(along_x, along_y)
    rivals = np.where(edges, strength, 0)
    rivals[:, 1:] = np.maximum(rivals[:, 1:], rivals[:, :-1])  # leave no gap in a diagonal edge
    rivals = np.pad(rivals, clearance)
    rows, columns = np.nonzero(edges)
    own = strength[edges]
    alone = np.ones(len(rows), bool)
    for distance in (*range(-clearance, -2), *range(3, clearance + 1)):
        row = rows + np.rint(distance * along_y[edges] / own).astype(int)
        column = columns + np.rint(distance * along_x[edges] / own).astype(int)
        alone &= rivals[row + clearance, column + clearance] < own / 3  # a faint edge is masked
    basic = np.zeros_like(edges)
    basic[rows[alone], columns[alone]] = True
    return basic


def basic_edge_areas(plane: Levels, scale: float) -> tuple[Mask, Mask]:
    """Pixels within half a coarse pixel of an isolated edge, and from there to two."""
    if not 1 <= scale <= 64:
        raise UsageError(f"scale runs from 1 to 64, not {scale}")
    cv2 = import_opencv("this measure")
    gradient = smooth_gradient(plane)
    edges = canny(*gradient)
    basic = _basic_edges(edges, *gradient, clearance=round(3 * scale))
    to_basic, to_other = (
        cv2.distanceTransform((~mask).astype(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
        for mask in (basic, edges & ~basic)
    )
    owned = (to_basic < to_other) & (to_basic <= 2 * scale)
    return owned & (to_basic <= scale / 2), owned & (to_basic > scale / 2)


def _basic_edge_errors(reference: Picture, test: Picture, border: int, scale: float) -> list[float]:
    first, second = map(luma, pair(reference, test, border))
    unit = samples(reference)[1] / WHITE
    areas = basic_edge_areas(first, scale)
    return [unit * math.sqrt(_mean_square(second - first, area)) for area in areas]


def bep(reference: Picture, test: Picture, *, border: int = 0, scale: float = 2) -> float:
    """Luma RMSE on isolated edges, where blur shows, after enlarging by `scale`.

    From Krylov, Nasonov and Chernomorets 2009. In the reference's units; NaN without such edges.
    """
    return _basic_edge_errors(reference, test, border, scale)[0]


def ben(reference: Picture, test: Picture, *, border: int = 0, scale: float = 2) -> float:
    """Luma RMSE beside isolated edges, where ringing shows. See `bep`."""
    return _basic_edge_errors(reference, test, border, scale)[1]


def beq(reference: Picture, test: Picture, *, border: int = 0, scale: float = 2) -> float:
    """log2 BEP + log2 BEN. Only differences between methods on one picture have meaning."""
    product = math.prod(_basic_edge_errors(reference, test, border, scale))
    return math.log2(product) if product else -math.inf
