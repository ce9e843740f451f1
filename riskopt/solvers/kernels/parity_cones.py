"""Polyhedral cones that hold every exposure whose contributions to modified VaR are near parity.

    (Σc)² / Σc² ≥ target,   with cₖ = eₖ ∂MVaR/∂eₖ,   for two or three exposures e

Only the direction of e matters, so the faces of a cube stand for them all. They are halved again
and again, and a box is dropped only when affine arithmetic shows that none of it meets the target
(set inversion; Jaulin and Walter 1993). Each cluster of the boxes that are left is a region. A
facet is placed beyond every corner of a region's boxes, and so beyond the region.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from riskopt.solvers.kernels.affine_arithmetic import Enclosure
from riskopt.solvers.tolerances import FACET, ROUNDING
from riskopt.terms.modified import ModifiedRisk
from riskopt.values import Array

_FIRST_HALVINGS, _MOST_HALVINGS = 3, 24  # each of two stages; 48 in all leave the centres exact
_MOST_BOXES, _FEWEST_BOXES = 60_000, 6  # at one time; and across a region, in each direction
_SIDES = 6  # of the first polygon around a region of three exposures
_WIDEST = 0.5  # the least cosine to its axis. A wider region gets no facets.


class Boxes(NamedTuple):
    """centres + Σ tᵢ axesᵢ for −1 ≤ t ≤ 1, a column each. They are all of one size."""

    centres: Array
    axes: Array

    @property
    def number(self) -> int:
        return int(self.centres.shape[1])

    def only(self, kept: Array) -> Boxes:
        return Boxes(self.centres[:, kept], self.axes[..., kept])

    def corners(self, share: float = 1.0) -> Array:
        signs = np.array(list(product((-share, share), repeat=len(self.axes))))
        return np.asarray(self.centres + np.tensordot(signs, self.axes, 1))

    def halved(self) -> Boxes:
        centres = self.corners(0.5)
        return Boxes(np.hstack(list(centres)), np.tile(self.axes / 2, len(centres)))

    def clusters(self) -> Array:
        """A label for each box, which those that touch share."""
        reach = 2.5 * np.abs(self.axes).max(initial=0)
        pairs = KDTree(self.centres.T).query_pairs(reach, np.inf, output_type="ndarray")
        graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (self.number, self.number))
        return np.asarray(connected_components(graph, directed=False)[1])


class Parity:
    """The condition, on exposures in units of their factors' volatilities."""

    def __init__(self, risk: ModifiedRisk, target: float) -> None:
        self.count, self._target, self._expansion = len(risk.mean), target, risk.expansion
        second, third, fourth = risk.moments.comoments()
        self.units = units = np.sqrt(second.diagonal())
        self._mean, pairs = risk.mean / units, np.kron(units, units)
        self._comoments = [
            each / np.outer(units, scale)
            for each, scale in ((second, units), (third, pairs), (fourth, np.kron(pairs, units)))
        ]

    def shortfall(self, boxes: Boxes) -> Enclosure:
        """target × Σc² − (Σc)², in a form that does not cancel. It is positive off the set."""
        count, e = self.count, Enclosure(*boxes)
        total, powers = np.ones((1, count)), [e]
        for size in (count, count**2):
            left, right = np.divmod(np.arange(size * count), count)
            powers.append(powers[-1][left] * e[right])
        halves = [power.mapped(each) for power, each in zip(powers, self._comoments, strict=True)]
        mix = self._expansion.sensitivities([(e * each).mapped(total) for each in halves])
        second, third, fourth = (each * weight for each, weight in zip(halves, mix, strict=True))
        parts = e * (2 * second + 3 * third + 4 * fourth) - e.mapped(np.diag(self._mean))
        spread: Enclosure = (parts.mapped(np.eye(count) - 1 / count) ** 2).mapped(total)
        allowed: Enclosure = (1 - self._target / count) * parts.mapped(total) ** 2
        return (spread * self._target - allowed)[0]

    def narrowed(self, boxes: Boxes) -> tuple[Boxes, Array]:
        """The halves that may meet the target, and whether their centres do."""
        boxes = boxes.halved()
        shortfall = self.shortfall(boxes)
        kept = ~(shortfall.lower > 0)
        return boxes.only(kept), shortfall.centre[kept] <= 0


class Region:
    """Some boxes, and `facets` with facets @ e ≥ 0 on all of them that meets the target."""

    def __init__(self, parity: Parity, boxes: Boxes) -> None:
        self._parity, self._boxes = parity, boxes
        corners = np.hstack(list(boxes.corners()))
        corners /= np.linalg.norm(corners, axis=0)
        self._axis = axis = corners.mean(axis=1) / np.linalg.norm(corners.mean(axis=1))
        self.facets = np.zeros((0, parity.count))
        if (axis @ corners).min() > _WIDEST:
            across = corners / (axis @ corners) - axis[:, None]
            vectors, widths, _ = np.linalg.svd(across, full_matrices=False)
            angles = np.linspace(0, 2 * np.pi, _SIDES if parity.count == 3 else 2, endpoint=False)
            circle = np.column_stack([np.cos(angles), np.sin(angles)])[:, : parity.count - 1]
            normals = circle @ (vectors / widths)[:, :-1].T
            sides = [self._facet(normal, self._heights(boxes, normal).max()) for normal in normals]
            self.facets = np.array([axis * parity.units, *sides])

    @property
    def centre(self) -> Array:
        """Exposures in its middle."""
        return np.asarray(self._axis / self._parity.units)

    def _heights(self, boxes: Boxes, normal: Array) -> Array:
        """The highest normal'e / axis'e in each box. Such a ratio is highest at a corner."""
        corners = boxes.corners()
        return np.asarray((normal @ corners / (self._axis @ corners)).max(axis=0))

    def _facet(self, normal: Array, height: float) -> Array:
        height += ROUNDING * np.linalg.norm(normal)
        return np.asarray((height * self._axis - normal) * self._parity.units)

    def tighten(self, outward: Array) -> None:
        """Add the facet that touches the region on one side, by branch and bound on its height."""
        if not len(self.facets):
            return
        boxes, normal, reached = self._boxes, outward / self._parity.units, -np.inf
        heights = self._heights(boxes, normal)
        precision = FACET * np.ptp(heights)
        for _ in range(_MOST_HALVINGS):
            if heights.max(initial=reached) - reached <= precision or boxes.number > _MOST_BOXES:
                break
            boxes, inside = self._parity.narrowed(boxes.only(heights > reached))
            centres, heights = boxes.centres[:, inside], self._heights(boxes, normal)
            reached = (normal @ centres / (self._axis @ centres)).max(initial=reached)
            if not boxes.number:
                break
        if np.isfinite(height := heights.max(initial=reached)):
            self.facets = np.vstack([self.facets, self._facet(normal, height)])


def regions(risk: ModifiedRisk, target: float) -> list[Region] | None:
    """Every exposure that meets the target is in one of them. None if too many boxes are left."""
    parity, found = Parity(risk, target), []
    units = np.eye(parity.count)
    faces = [np.delete(units, face, axis=0) for face in range(parity.count)]
    boxes = Boxes(np.hstack([units, -units]), np.stack(faces * 2, axis=-1))
    for _ in range(_FIRST_HALVINGS):
        boxes = boxes.halved()
    for left in reversed(range(_MOST_HALVINGS - _FIRST_HALVINGS)):
        boxes, inside = parity.narrowed(boxes)
        if boxes.number > _MOST_BOXES:
            return None
        labels = boxes.clusters()
        sizes, filled = np.bincount(labels), np.bincount(labels, inside)
        sharp = (2 * filled >= sizes) & (sizes >= _FEWEST_BOXES ** len(boxes.axes)) | (not left)
        found += [Region(parity, boxes.only(labels == label)) for label in np.flatnonzero(sharp)]
        if not (boxes := boxes.only(~sharp[labels])).number:
            break
    return found
