"""Addition and multiplication tables of the finite fields."""

from functools import cache

import numpy as np

from scmasvc_opt.codes.arrays import Array


def prime_power(number: int) -> tuple[int, int] | None:
    """Return (p, e) with `number` = p^e for a prime p, or None."""
    if number < 2:
        return None
    prime = next(divisor for divisor in range(2, number + 1) if number % divisor == 0)
    degree = round(np.log(number) / np.log(prime))
    return (prime, degree) if prime**degree == number else None


@cache
def field_tables(order: int) -> tuple[Array, Array]:
    """Return the addition and multiplication tables of GF(`order`).

    The base-p digits of an element are the coefficients of its polynomial.
    """
    factored = prime_power(order)
    if factored is None:
        raise ValueError(f"no field has {order} elements")
    prime, degree = factored
    digit_weights = prime ** np.arange(degree)
    digits = np.arange(order)[:, None] // digit_weights % prime
    sums = (digits[:, None] + digits) % prime @ digit_weights
    for reduction in digits[1:]:  # what x^degree equals, tried until x generates the field
        shifted = np.pad(digits[:, :-1], ((0, 0), (1, 0))) + digits[:, -1:] * reduction
        times_x = (shifted % prime @ digit_weights).tolist()
        powers = [1]
        while len(powers) < order - 1:
            powers.append(times_x[powers[-1]])
        if len(set(powers) - {0}) == order - 1:
            break
    logs = np.argsort(powers)
    products = np.array(powers)[(logs[:, None] + logs) % (order - 1)]
    return sums, np.pad(products, (1, 0))
