"""The baseline of every speed ratio: float32 PyTorch, one run after another, nothing hoisted."""

import time

import numpy as np
import torch

# B underflows, and on Intel denormals would slow this loop eightfold and flatter every ratio.
# Threads inherit the setting, so it must come before torch's first operation.
torch.set_flush_denormal(True)


def a_step(X, A, B, eta):
    E = X @ B
    return torch.softmax(A.log() + eta * (E.T @ (X - E @ A)), dim=0)


def b_step(X, A, B, eta):
    return torch.softmax(B.log() + eta * (X.T @ ((X - (X @ B) @ A) @ A.T)), dim=0)


def start(X, p, gamma, seed=0):
    n, generator = X.shape[1], torch.Generator().manual_seed(seed)
    A = torch.full((p, n), 1 / p, device=X.device)
    B = torch.softmax(0.1 * torch.rand(n, p, generator=generator), dim=0).to(X.device)
    eta_a = gamma / torch.linalg.svdvals(X @ B)[0].item() ** 2
    return A, B, eta_a, eta_a * (p / n) ** 0.5


def iteration(X, A, B, eta_a, eta_b):
    for _ in range(5):
        A = a_step(X, A, B, eta_a)
    for _ in range(5):
        B = b_step(X, A, B, eta_b)
    return A, B


def normalised(X, device="cpu"):
    return torch.tensor(
        np.ascontiguousarray(X / np.linalg.norm(X, axis=0), np.float32), device=device
    )


def seconds_for_one_run(X, p, gamma):
    began = time.perf_counter()
    A, B, *steps = start(X, p, gamma)
    for _ in range(100):
        A, B = iteration(X, A, B, *steps)
    (X - X @ B @ A).abs().sum().item()
    return time.perf_counter() - began
