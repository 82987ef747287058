"""The baseline of every speed ratio: float32 PyTorch, one run after another, nothing hoisted."""

import time

import numpy as np
import torch
from torch import Tensor

from edaa_kernels.contract import Array


def a_step(X: Tensor, A: Tensor, B: Tensor, eta: float) -> Tensor:
    E = X @ B
    return torch.softmax(A.log() + eta * (E.T @ (X - E @ A)), dim=0)


def b_step(X: Tensor, A: Tensor, B: Tensor, eta: float) -> Tensor:
    return torch.softmax(B.log() + eta * (X.T @ ((X - (X @ B) @ A) @ A.T)), dim=0)


def start(X: Tensor, p: int, gamma: float) -> tuple[Tensor, Tensor, float, float]:
    n, generator = X.shape[1], torch.Generator().manual_seed(0)
    A = torch.full((p, n), 1 / p, device=X.device)
    B = torch.softmax(0.1 * torch.rand(n, p, generator=generator), dim=0).to(X.device)
    eta_a = gamma / torch.linalg.svdvals(X @ B)[0].item() ** 2
    return A, B, eta_a, eta_a * (p / n) ** 0.5


def iteration(X: Tensor, A: Tensor, B: Tensor, eta_a: float, eta_b: float) -> tuple[Tensor, Tensor]:
    for _ in range(5):
        A = a_step(X, A, B, eta_a)
    for _ in range(5):
        B = b_step(X, A, B, eta_b)
    return A, B


def normalised(X: Array, device: str = "cpu") -> Tensor:
    return torch.tensor(
        np.ascontiguousarray(X / np.linalg.norm(X, axis=0), np.float32), device=device
    )


def seconds_for_one_run(X: Tensor, p: int, gamma: float, n_iter: int = 100) -> float:
    began = time.perf_counter()
    A, B, eta_a, eta_b = start(X, p, gamma)
    for _ in range(n_iter):
        A, B = iteration(X, A, B, eta_a, eta_b)
    (X - X @ B @ A).abs().sum().item()
    return time.perf_counter() - began
