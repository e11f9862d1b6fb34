"""Functions with a first derivative only, under autograd and under `torch.func`.

A gradient that is written by hand is a constant to autograd, so its own derivative would read 0.
Torch's `once_differentiable` misses that wherever the upstream gradient is a constant too.
"""

from collections.abc import Callable
from typing import Any, NoReturn

import torch
from torch import Tensor


def _refuse(ctx: Any, *_: Any) -> NoReturn:
    raise NotImplementedError(
        "this loss has no second derivative; take finite differences of its gradient"
    )


class _LastDerivative(torch.autograd.Function):
    generate_vmap_rule = True
    backward = jvp = staticmethod(_refuse)

    @staticmethod
    def forward(gradient: Tensor, *arguments: Tensor) -> Tensor:
        return gradient.clone()

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Tensor) -> None:
        """Save nothing. `torch.func` requires this method to exist."""


def last_derivative(gradient: Tensor, *arguments: Tensor) -> Tensor:
    """Return `gradient` as a function of `arguments` that raises when it is differentiated."""
    if not (torch.is_grad_enabled() or is_transformed()):
        return gradient
    guarded: Tensor = _LastDerivative.apply(gradient, *arguments)
    return guarded


class _FirstOrder(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, argument: Tensor) -> Tensor:
        ctx.save_for_backward(argument)
        return argument.view_as(argument)

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> Tensor:
        return last_derivative(upstream, *ctx.saved_tensors)


def first_order(argument: Tensor) -> Tensor:
    """Return `argument`, such that a second derivative through it raises."""
    guarded: Tensor = _FirstOrder.apply(argument)
    return guarded


def is_transformed() -> bool:
    """Return whether the caller runs inside a transform of `torch.func`."""
    return bool(torch._C._are_functorch_transforms_active())


class _ValueAndGradients(torch.autograd.Function):
    """A function whose `forward` finds value and gradients on plain, untransformed tensors."""

    @staticmethod
    def forward(function: Callable[..., Tensor], *arguments: Tensor) -> tuple[Tensor, ...]:
        with torch.enable_grad():
            leaves = [each.detach().requires_grad_() for each in arguments]
            value = function(*leaves)
        return value.detach(), *torch.autograd.grad(value, leaves, materialize_grads=True)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: tuple[Tensor, ...]) -> None:
        ctx.mark_non_differentiable(*output[1:])
        ctx.save_for_backward(*output[1:], *inputs[1:])
        ctx.save_for_forward(*output[1:], *inputs[1:])

    @staticmethod
    def _gradients(ctx: Any) -> list[Tensor]:
        saved = ctx.saved_tensors
        count = len(saved) // 2
        return [last_derivative(each, *saved[count:]) for each in saved[:count]]

    @staticmethod
    def backward(ctx: Any, upstream: Tensor, *_: Tensor) -> tuple[Tensor | None, ...]:
        return None, *(upstream * each for each in _ValueAndGradients._gradients(ctx))

    @staticmethod
    def jvp(ctx: Any, _: None, *tangents: Tensor) -> tuple[Any, ...]:
        pairs = zip(_ValueAndGradients._gradients(ctx), tangents, strict=True)
        return sum((g.conj() * t).real.sum() for g, t in pairs), *[None] * len(tangents)

    @staticmethod
    def vmap(
        info: Any, axes: tuple[int | None, ...], function: Callable[..., Tensor], *batch: Tensor
    ) -> tuple[tuple[Tensor, ...], int]:
        def member(index: int) -> Any:
            pairs = zip(batch, axes[1:], strict=True)
            arguments = (each if axis is None else each.select(axis, index) for each, axis in pairs)
            return _ValueAndGradients.apply(function, *arguments)

        results = zip(*map(member, range(info.batch_size)), strict=True)
        return tuple(torch.stack(each) for each in results), 0


def outside_transforms(function: Callable[..., Tensor], *arguments: Tensor) -> Tensor:
    """Return the real scalar `function(*arguments)` in a form that `torch.func` can transform.

    `function` may branch on its numbers, call compiled code and change buffers. `vmap` becomes a
    loop over the batch.
    """
    value: Tensor = _ValueAndGradients.apply(function, *arguments)[0]
    return value
