"""The interface of a multi-user code, for the layers that cannot import its family."""

from __future__ import annotations

from typing import Any, Protocol, runtime_checkable

from scmasvc_opt.codes.arrays import Array


@runtime_checkable
class MultiUser(Protocol):
    """A code whose word is the sum of one codeword from each of J users.

    Attributes:
        users_codewords: (J, M, K) complex.
    """

    users_codewords: Array

    def digits(self, messages: Any) -> Any:
        """Return the number of each user's codeword, (..., J), for messages (...)."""

    def constellation(self, user: int) -> Array:
        """Return the codewords of `user` on its own resources, one to a row."""
