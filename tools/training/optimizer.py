"""SOAP: Adam in the eigenbasis of each layer's gradients (Vyas et al. 2024, arXiv:2409.11321)."""

import torch
from torch import Tensor

MOMENTUM = 0.95
MEMORY = 0.99
REFRESH_STEPS = 200
SAMPLE_STEPS = 4  # covariances change slowly, and cost as much as the rest of a step


class Soap:
    """Optimises one parameter, seen as a stack of matrices of the given shape."""

    def __init__(self, parameter: Tensor, shape: tuple[int, ...], precision: torch.dtype) -> None:
        self.parameter, self.shape, self.steps = parameter, shape, 0
        self.precision = precision
        count, rows, columns = shape
        self.momentum = torch.zeros(shape)
        self.variance = torch.zeros(shape)
        self.row_covariance = torch.zeros(count, rows, rows)
        self.column_covariance = torch.zeros(count, columns, columns)
        self.row_basis = torch.eye(rows, dtype=precision).repeat(count, 1, 1)
        self.column_basis = torch.eye(columns, dtype=precision).repeat(count, 1, 1)

    @torch.no_grad()
    def step(self, rate: float) -> None:
        if self.parameter.grad is None:
            return
        gradient = self.parameter.grad.reshape(self.shape)
        self.parameter.grad = None
        self.steps += 1
        if self.steps < 50 or self.steps % SAMPLE_STEPS == 0:
            self.row_covariance.baddbmm_(gradient, gradient.mT, beta=MEMORY)
            self.column_covariance.baddbmm_(gradient.mT, gradient, beta=MEMORY)
        rotated = self._product(self.row_basis.mT, gradient, self.column_basis)
        self.momentum.lerp_(rotated, 1 - MOMENTUM)
        self.variance.lerp_(rotated.square(), 1 - MEMORY)
        spread = (self.variance / (1 - MEMORY**self.steps)).sqrt() + 1e-12
        update = self._product(self.row_basis, self.momentum / spread, self.column_basis.mT)
        self.parameter.sub_(update.view_as(self.parameter), alpha=rate)
        if self.steps in (5, 50) or self.steps % REFRESH_STEPS == 0:
            self._refresh()

    def _product(self, left: Tensor, middle: Tensor, right: Tensor) -> Tensor:
        return (left @ middle.to(self.precision) @ right).float()

    def _refresh(self) -> None:
        row_basis = _eigenvectors(self.row_covariance)
        column_basis = _eigenvectors(self.column_covariance)
        row_turn = row_basis.mT @ self.row_basis.float()
        column_turn = self.column_basis.mT.float() @ column_basis
        self.momentum = row_turn @ self.momentum @ column_turn
        self.variance = row_turn.square() @ self.variance @ column_turn.square()
        self.row_basis, self.column_basis = (
            row_basis.to(self.precision),
            column_basis.to(self.precision),
        )


def _eigenvectors(covariance: Tensor) -> Tensor:
    # A dead channel leaves rows of zeros, on which the solver may fail to converge.
    scaled = covariance / (covariance.amax(dim=(1, 2), keepdim=True) + 1e-30)
    return torch.linalg.eigh(scaled + 1e-7 * torch.eye(covariance.shape[1]))[1]
