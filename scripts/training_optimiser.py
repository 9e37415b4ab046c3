"""The optimiser that trains the coder's networks. It needs PyTorch."""

from collections.abc import Iterable

import torch

_MOMENTUM, _MEMORY = 0.95, 0.99


class Soap:
    """Adam in the eigenbases of each layer's gradients, which trains a small network in far fewer steps than Adam.

    See Vyas et al., "SOAP: Improving and Stabilizing Shampoo using Adam" (2024). A parameter with three axes is
    taken as a stack of matrices.
    """

    def __init__(self, parameters: Iterable[torch.Tensor]) -> None:
        self.parameters, self.steps = list(parameters), 0
        shapes = [
            values.shape if values.ndim == 3 else values.reshape(1, len(values), -1).shape for values in self.parameters
        ]
        self.means, self.squares = ([torch.zeros(shape) for shape in shapes] for _ in range(2))
        self.scatters = [[torch.zeros(count, size, size) for size in sizes] for count, *sizes in shapes]
        self.bases = [[torch.eye(size) for size in sizes] for _, *sizes in shapes]

    @torch.no_grad()
    def step(self, rate: float, largest_norm: float = 1.0) -> None:
        """Move the parameters against their gradients, and clear those."""
        self.steps += 1
        torch.nn.utils.clip_grad_norm_(self.parameters, largest_norm)
        size = rate * (1 - _MEMORY**self.steps) ** 0.5 / (1 - _MOMENTUM**self.steps)
        refresh = self.steps % min(100, 10 + 10 * (self.steps // 200)) == 1
        for values, mean, square, scatters, bases in zip(
            self.parameters, self.means, self.squares, self.scatters, self.bases, strict=True
        ):
            assert values.grad is not None
            gradient, values.grad = values.grad.reshape(mean.shape), None
            if self.steps < 200 or self.steps % 2:
                scatters[0].baddbmm_(gradient, gradient.mT, beta=_MEMORY)
                scatters[1].baddbmm_(gradient.mT, gradient, beta=_MEMORY)
            if refresh:
                fresh = [torch.linalg.eigh(each / (each.amax((1, 2), True) + 1e-30))[1] for each in scatters]
                # Eigenvectors change places, and each has to keep its own mean square.
                left, right = ((old.mT @ new) ** 2 for old, new in zip(bases, fresh, strict=True))
                bases[:] = fresh
                square.copy_(left.mT @ square @ right)
            left, right = bases
            mean.lerp_(gradient, 1 - _MOMENTUM)
            square.lerp_((left.mT @ gradient @ right) ** 2, 1 - _MEMORY)
            change = left @ (left.mT @ mean @ right / (square.sqrt() + 1e-12)).clamp_(-3, 3) @ right.mT
            values.mul_(1 - 0.01 * rate).sub_(change.reshape(values.shape), alpha=size)
