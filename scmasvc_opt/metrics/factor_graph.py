"""Sum-product and max-sum elimination over the users' choices on a factor graph.

Resources are taken in turn. Only the users that have both a finished and an unfinished resource
stay open, so the cost grows with the graph's width, and not with the number of users.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce

import torch
from torch import Tensor

Users = tuple[int, ...]


@dataclass(frozen=True)
class Step:
    """One elimination step: a resource, its `users`, and the users open `before` and `after` it.

    A user is open from its first resource in the elimination order until its last.
    """

    resource: int
    users: Users
    before: Users
    after: Users

    @property
    def involved(self) -> Users:
        """The users that are open before this step or are on its resource."""
        return tuple(sorted({*self.before, *self.users}))

    @property
    def opened(self) -> Users:
        """The users whose first resource is this step's."""
        return tuple(user for user in self.users if user not in self.before)

    @property
    def closed(self) -> Users:
        """The users whose last resource is this step's."""
        return tuple(user for user in self.involved if user not in self.after)

    def contract(self, state: Tensor, factor: Tensor) -> Tensor:
        """Return `state` (axes `before`) × `factor` (axes `users`), summed over `closed`."""
        before, users, after = (
            [self.involved.index(user) for user in each]
            for each in (self.before, self.users, self.after)
        )
        return torch.einsum(state, before, factor, users, after)


def aligned(values: Tensor, own: Users, among: Users) -> Tensor:
    """Reshape `values`, with a batch axis and one per user in `own`, to broadcast over `among`."""
    return values[(slice(None), *(slice(None) if user in own else None for user in among))]


def outer_sum(rows: Sequence[Tensor]) -> Tensor:
    """Return the sum of every combination of d tensors (..., n), as (..., n, ..., n)."""
    count = len(rows)
    shaped = (
        row[(..., *(None,) * axis, slice(None), *(None,) * (count - 1 - axis))]
        for axis, row in enumerate(rows)
    )
    return reduce(torch.add, shaped)


class FactorGraph:
    """A factor graph with an elimination order. `users_of[k]` are the users on resource k."""

    def __init__(self, users_of: Sequence[Users]) -> None:
        self.users = 1 + max(max(users, default=0) for users in users_of)
        busy = {resource: users for resource, users in enumerate(users_of) if users}
        orders = (_greedy_steps(busy, first) for first in busy)
        self.steps = min(orders, key=lambda steps: sum(8 ** len(s.involved) for s in steps))
        self.degree = max(map(len, users_of))
        self.width = max(len(step.involved) for step in self.steps)  # users in one step
        self.held = max(self.degree, *(len(step.after) for step in self.steps))  # in one array

    def best(self, logs: Sequence[Tensor]) -> Tensor:
        """Return the users' choices, (B, J), that maximise the sum of the steps' batched `logs`."""
        states = [logs[0].new_zeros(len(logs[0]))]
        for step, factor in zip(self.steps[:-1], logs, strict=False):
            both = aligned(states[-1], step.before, step.involved)
            both = both + aligned(factor, step.users, step.involved)
            closed = [1 + step.involved.index(user) for user in step.closed]
            states.append(both.amax(closed) if closed else both)
        return self.trace_back(states, logs, len(logs[0]), lambda scores: scores.argmax(1))

    def trace_back(
        self,
        log_states: Sequence[Tensor],
        logs: Sequence[Tensor],
        count: int,
        pick: Callable[[Tensor], Tensor],
    ) -> Tensor:
        """Return the users' choices, (count, J), going from the last step to the first.

        `pick` selects one index from each row of log weights, by a maximum or at random.
        """
        chosen = torch.zeros(count, self.users, dtype=torch.long, device=logs[0].device)
        rows = torch.arange(count, device=chosen.device)

        def given(values: Tensor, own: Users, closed: Users) -> Tensor:
            index = [slice(None) if user in closed else chosen[:, user] for user in own]
            left = values[(rows % len(values), *index)]
            return aligned(left, tuple(user for user in own if user in closed), closed)

        for step, state, factor in reversed(list(zip(self.steps, log_states, logs, strict=False))):
            if step.closed:
                both = given(state, step.before, step.closed) + given(
                    factor, step.users, step.closed
                )
                picked = pick(both.flatten(1))
                for user, size in zip(step.closed[::-1], both.shape[:0:-1], strict=True):
                    chosen[:, user], picked = picked % size, picked // size
        return chosen


def _greedy_steps(users_of: dict[int, Users], first: int) -> list[Step]:
    """Order the resources from `first` on, always taking the one that leaves fewest users open."""
    left, steps = dict(users_of), list[Step]()

    def step(resource: int) -> Step:
        before = steps[-1].after if steps else ()
        later = {user for other, users in left.items() if other != resource for user in users}
        after = tuple(sorted({*before, *left[resource]} & later))
        return Step(resource, left[resource], before, after)

    while left:
        steps.append(min(map(step, left), key=lambda s: len(s.after)) if steps else step(first))
        del left[steps[-1].resource]
    return steps


_cached_graph = lru_cache(64)(FactorGraph)


def graph_of(users_codewords: Tensor) -> FactorGraph:
    """Return the factor graph that the nonzero entries of a (J, M, K) codebook define."""
    resources = (users_codewords.detach() != 0).any(1).T.tolist()
    return _cached_graph(tuple(tuple(j for j, on in enumerate(row) if on) for row in resources))
