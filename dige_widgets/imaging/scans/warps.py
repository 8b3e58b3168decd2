"""A smooth map from the reference gel's pixels to another gel's, and its fit to local evidence."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage, sparse
from scipy.linalg import solveh_banded


@dataclass(frozen=True, eq=False)
class Warp:
    """Linear between the nodes of an even grid that spans the reference.

    Attributes
    ----------
    nodes : ndarray
        2 x rows x columns: the other gel's y and x at each node.
    shape : tuple
        The reference's height and width.
    """

    nodes: np.ndarray
    shape: tuple[int, int]

    @classmethod
    def affine(cls, matrix: np.ndarray, shape: tuple[int, int]) -> "Warp":
        """From two rows that take (y, x, 1) to the other gel's y and x."""
        corners = np.meshgrid([0, shape[0] - 1], [0, shape[1] - 1], indexing="ij")
        return cls(np.tensordot(matrix, [*corners, np.ones((2, 2))], 1), shape)

    def cells(self, axis: int, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Places x 2: the nodes on either side along one axis, and their shares. The outer cells reach beyond the grid."""
        count = self.nodes.shape[axis + 1]
        place = at * (count - 1) / (self.shape[axis] - 1)
        low = np.clip(np.floor(place), 0, count - 2).astype(int)
        return np.c_[low, low + 1], np.c_[low + 1 - place, place - low]

    def weights(self, axis: int, at: np.ndarray) -> np.ndarray:
        """The same as places x nodes."""
        weights = np.zeros((len(at), self.nodes.shape[axis + 1]), np.float32)
        np.put_along_axis(weights, *self.cells(axis, at), axis=1)
        return weights

    def on(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """2 x rows x columns: where each crossing of these rows and columns of the reference lies."""
        return self.weights(0, rows) @ self.nodes.astype(np.float32) @ self.weights(1, columns).T

    def at(self, points: np.ndarray) -> np.ndarray:
        """For points x (y, x) of the reference, where each lies."""
        return np.einsum(
            "kpc,pc->pk", self.weights(0, points[:, 0]) @ self.nodes, self.weights(1, points[:, 1])
        )

    def with_cells(self, cells: int) -> "Warp":
        """The same map on a grid with this many cells along its longer side."""
        counts = [max(3, round(cells * side / max(self.shape)) + 1) for side in self.shape]
        places = [np.linspace(0, side - 1, count) for side, count in zip(self.shape, counts)]
        return Warp(self.on(*places).astype(float), self.shape)

    def areas(self, points: np.ndarray) -> np.ndarray:
        """The other gel's pixels that a pixel of the reference covers at each point; negative if it is mirrored."""
        down, across = ((self.at(points + step) - self.at(points - step)) / 8 for step in 4 * np.eye(2))
        return down[:, 0] * across[:, 1] - down[:, 1] * across[:, 0]

    def applied(self, picture: np.ndarray, step: int = 1, beyond: float = 0) -> np.ndarray:
        """The other gel in the reference's frame. Both are `step` times reduced."""
        places = self.on(*(centres(side, step) for side in self.shape))
        if step > 1:
            places = (places - (step - 1) / 2) / step
        return ndimage.map_coordinates(picture, places, np.float32, order=1, cval=beyond)


def centres(side: int, step: int) -> np.ndarray:
    """The centres of a reduced picture's pixels along one side, in the pixels of the whole one."""
    return np.arange(side // step) * step + (step - 1) / 2


class Evidence:
    """The normal equations for a step of a warp's nodes, in LAPACK's lower banded form.

    The unknowns are the y and the x of each node, row by row. The bending energy ties a node to those two rows away.
    """

    def __init__(self, warp: Warp) -> None:
        self.warp = warp
        self.bands, self.pull = (
            np.zeros((4 * warp.nodes.shape[2] + 1, warp.nodes.size)),
            np.zeros(warp.nodes.size),
        )

    def of_pairs(self, points: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> "Evidence":
        """Adds points of the reference that should lie at `targets`."""
        (rows, down), (columns, across) = (self.warp.cells(axis, points[:, axis]) for axis in (0, 1))
        nodes = 2 * (rows[:, :, None] * self.warp.nodes.shape[2] + columns[:, None]).reshape(-1, 4)
        shares = (down[:, :, None] * across[:, None]).reshape(-1, 4)
        later, earlier = np.tril_indices(4)
        products = weights[:, None] * shares[:, later] * shares[:, earlier]
        for axis, misses in enumerate((targets - self.warp.at(points)).T):
            np.add.at(self.bands, (nodes[:, later] - nodes[:, earlier], nodes[:, earlier] + axis), products)
            np.add.at(self.pull, nodes + axis, shares * (weights * misses)[:, None])
        return self

    def at_nodes(self, forms: np.ndarray, pull: np.ndarray) -> "Evidence":
        """Adds each node's own quadratic form, as 2 x 2 x nodes, and its pull, as 2 x nodes."""
        self.bands[0] += forms.diagonal().ravel()
        self.bands[1, ::2] += forms[1, 0]
        self.pull += pull.T.ravel()
        return self

    def fitted(self, stiffness: float) -> Warp:
        """The warp after the step that minimizes the evidence's quadratic form plus the whole warp's bending energy."""
        nodes = np.moveaxis(self.warp.nodes, 0, -1)
        bending, bands = _bending(*nodes.shape[:2]), self.bands.copy()
        # The diagonals of SciPy's DIA format that lie below the main one are LAPACK's bands.
        lower = bending.offsets <= 0
        bands[-bending.offsets[lower]] += stiffness * bending.data[lower]
        bands[0] += 1e-5  # with little evidence, a shift of the whole warp would cost nothing
        pull = self.pull - stiffness * (bending @ nodes.ravel())
        step = solveh_banded(bands, pull, lower=True, overwrite_ab=True, check_finite=False)
        return Warp(np.moveaxis(nodes + step.reshape(nodes.shape), -1, 0), self.warp.shape)


@lru_cache(maxsize=16)
def _bending(rows: int, columns: int) -> sparse.dia_array:
    """The thin plate's bending energy on a grid, for both coordinates."""

    def differences(count: int, order: int) -> sparse.csr_array:
        return sparse.csr_array(np.diff(np.eye(count), order, axis=0))

    terms = [sparse.kron(differences(rows, down), differences(columns, 2 - down), "csr") for down in range(3)]
    energy = sum(weight * term.T @ term for weight, term in zip((1, 2, 1), terms))
    return sparse.dia_array(sparse.kron(energy, sparse.eye_array(2), "coo"))
