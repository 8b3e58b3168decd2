"""A smooth map from the reference gel's pixels to another gel's, and its fit to local evidence."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve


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

    def weights(self, axis: int, at: np.ndarray) -> np.ndarray:
        """Places x nodes along one axis. Beyond the grid, its last cell is extended."""
        count = self.nodes.shape[axis + 1]
        place = at * (count - 1) / (self.shape[axis] - 1)
        low = np.clip(np.floor(place), 0, count - 2).astype(int)
        weights = np.zeros((len(at), count), np.float32)
        weights[np.arange(len(at)), low], weights[np.arange(len(at)), low + 1] = low + 1 - place, place - low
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


@lru_cache(maxsize=16)
def _bending(rows: int, columns: int) -> sparse.csr_array:
    """The thin plate's bending energy on a grid, for both coordinates."""

    def differences(count: int, order: int) -> sparse.csr_array:
        return sparse.csr_array(np.diff(np.eye(count), order, axis=0))

    terms = [sparse.kron(differences(rows, down), differences(columns, 2 - down)) for down in range(3)]
    energy = sum(weight * term.T @ term for weight, term in zip((1, 2, 1), terms))
    return sparse.block_diag([energy, energy], "csr")


def relaxed(warp: Warp, normal: sparse.sparray, pull: np.ndarray, stiffness: float) -> Warp:
    """After the step that minimizes the evidence's quadratic form plus the bending energy of the whole warp."""
    bending = stiffness * _bending(*warp.nodes.shape[1:])
    damped = normal + bending + 1e-6 * stiffness * sparse.eye_array(warp.nodes.size)
    step = spsolve(sparse.csc_array(damped), pull - bending @ warp.nodes.ravel(), permc_spec="MMD_AT_PLUS_A")
    return Warp(warp.nodes + step.reshape(warp.nodes.shape), warp.shape)


def pairs_evidence(
    warp: Warp, points: np.ndarray, targets: np.ndarray, weights: np.ndarray
) -> tuple[sparse.sparray, np.ndarray]:
    """The quadratic form and the pull of points of the reference that should lie at `targets`."""
    down, across = warp.weights(0, points[:, 0]), warp.weights(1, points[:, 1])
    basis = sparse.csr_array((down[:, :, None] * across[:, None, :]).reshape(len(points), warp.nodes[0].size))
    normal = basis.T @ (basis * weights[:, None])
    return sparse.block_diag([normal, normal]), (
        basis.T @ (weights[:, None] * (targets - warp.at(points)))
    ).T.ravel()
