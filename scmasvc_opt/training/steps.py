"""The rules that move a model's raw numbers: Adam, momentum, noise and L-BFGS.

Adam and momentum are torch's, in their functional form, since building a `torch.optim.Optimizer`
imports torch's compiler. Its L-BFGS has no such form, so that one is written here. docs/speed.md
compares the two.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.optim.adam import adam as torch_adam
from torch.optim.sgd import sgd as torch_sgd

from scmasvc_opt.models.trainable import Trainable

Moments = dict[str, Tensor]  # of one parameter, under the names that checkpoints have
# Adam's usual 0.9, and a chosen 0.99 for 0.999, which averages over 100 steps instead of 1,000.
_BETAS = 0.9, 0.99
_MEMORY, _MOST_TRIALS = 12, 12  # of L-BFGS: pairs kept, and step lengths tried in a line search


def as_reals(values: Tensor) -> Tensor:
    """Return a real view of `values`, with a last axis of 2 for complex numbers."""
    return torch.view_as_real(values.resolve_conj()) if values.is_complex() else values


def adam(parameters: list[Tensor], slopes: list[Tensor], states: list[Moments], lr: float) -> None:
    """Move the real tensors `parameters` by one step of Adam, and update their `states`."""
    for raw, state in zip(parameters, states, strict=True):
        if not state:
            state.update(
                step=raw.new_zeros((), dtype=torch.float32), exp_avg=0 * raw, exp_avg_sq=0 * raw
            )
    means, squares, steps = (
        [each[key] for each in states] for key in ("exp_avg", "exp_avg_sq", "step")
    )
    # The fused kernel is three times as fast on a small code, and reads memory in its order.
    fused = all(each.is_contiguous() for each in (*parameters, *slopes, *means))
    torch_adam(
        parameters, slopes, means, squares, [], steps, fused=fused, amsgrad=False, maximize=False,
        beta1=_BETAS[0], beta2=_BETAS[1], lr=lr, weight_decay=0.0, eps=1e-8,
    )  # fmt: skip


def momentum(
    parameters: list[Tensor], slopes: list[Tensor], states: list[Moments], lr: float
) -> None:
    """Move the real tensors `parameters` by one step of SGD with momentum, and update `states`."""
    pairs = zip(parameters, states, strict=True)
    velocities: list[Any] = [state.setdefault("momentum_buffer", 0 * raw) for raw, state in pairs]
    torch_sgd(
        parameters, slopes, velocities, momentum=0.9, lr=lr, weight_decay=0.0, dampening=0.0,
        nesterov=False, maximize=False,
    )  # fmt: skip


def weights(module: torch.nn.Module) -> dict[str, Tensor]:
    """Return a copy of the state dict of `module`."""
    return {name: value.clone() for name, value in module.state_dict().items()}


def gradients(value: Tensor, parameters: list[Tensor]) -> tuple[Tensor, ...]:
    """Return the gradient of `value` for each parameter as reals, with zeros where it has none."""
    if not value.requires_grad:
        return tuple(as_reals(torch.zeros_like(each)) for each in parameters)
    return tuple(map(as_reals, torch.autograd.grad(value, parameters, materialize_grads=True)))


@torch.no_grad()
def perturb(model: Trainable, deviation: float, generator: torch.Generator) -> None:
    """Add Gaussian noise of the standard `deviation` to the model's raw parameters, in place."""
    for raw in model.learned_parameters():
        raw.add_(torch.empty_like(raw).normal_(0, deviation, generator=generator))


def _direction(slope: Tensor, memory: deque[tuple[Tensor, Tensor, float]]) -> Tensor:
    """Return the L-BFGS direction −H·slope, from steps s, gradient changes y, and s·y."""
    if not memory:
        return slope * (-0.1 / max(float(slope.norm()), 1e-300))
    direction, shares = -slope, []
    for s, y, curvature in reversed(memory):
        shares.append(float(s @ direction) / curvature)
        direction.add_(y, alpha=-shares[-1])
    _, y, curvature = memory[-1]
    direction *= curvature / float(y @ y)
    for (s, y, curvature), share in zip(memory, reversed(shares), strict=True):
        direction.add_(s, alpha=share - float(y @ direction) / curvature)
    return direction


def minimise(parameters: list[Tensor], objective: Callable[[], Tensor], steps: int) -> None:
    """Minimise `objective` over `parameters` by about `steps` evaluations of L-BFGS."""
    memory = deque[tuple[Tensor, Tensor, float]](maxlen=_MEMORY)
    views = [as_reals(raw.detach()) for raw in parameters]

    def move_to(point: Tensor) -> None:
        for view, part in zip(views, point.split([each.numel() for each in views]), strict=True):
            view.copy_(part.view_as(view))

    def measured(point: Tensor) -> tuple[float, Tensor]:
        nonlocal steps
        steps -= 1
        move_to(point)
        with torch.enable_grad():
            value = objective()
        slope = torch.cat([part.flatten().cpu() for part in gradients(value, parameters)])
        return (value.item() if math.isfinite(value.item() + slope.sum()) else math.inf), slope

    point = torch.cat([view.flatten().cpu() for view in views])
    value, slope = measured(point)
    while steps > 0 and value < math.inf:
        direction, found = _direction(slope, memory), None
        fall, length, short, long = float(slope @ direction), 1.0, 0.0, math.inf
        # 1e-4 and 0.9 below are the customary constants of the Wolfe conditions for quasi-Newton
        # methods.
        for _ in range(_MOST_TRIALS if fall < 0 else 0):  # bisection to the weak Wolfe conditions
            trial = point.add(direction, alpha=length)
            reached, there = measured(trial)
            if reached > value + 1e-4 * length * fall:
                long = length
            else:
                short, found = length, (trial, reached, there)
                if float(there @ direction) > 0.9 * fall:
                    break
            length = (
                3 * length if long == math.inf else short + (long - short) * (0.5 if short else 0.3)
            )
        if found is None:  # the surface is flat to rounding
            break
        s, y = found[0] - point, found[2] - slope
        if float(s @ y) > 0:
            memory.append((s, y, float(s @ y)))
        point, value, slope = found
    move_to(point)
