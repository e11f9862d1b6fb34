"""The error rate at which the SNR needed is taken."""

from dataclasses import dataclass

from scmasvc_opt.errors import InputError, require_number


class _Unset(float):
    """A default that can be told from the same number given on purpose."""


TARGET_BLER: float = _Unset(1e-5)


@dataclass(frozen=True)
class Target:
    """`measure` is `bler` or `ber`."""

    measure: str
    rate: float

    def __str__(self) -> str:
        return f"{self.measure.upper()} {self.rate:g}"

    def of(self, measure: str) -> float | None:
        return self.rate if measure == self.measure else None


def as_target(
    target_bler: float | None, target_ber: float | None = None, most: float = 1.0
) -> Target | None:
    if target_ber is not None:
        if target_bler is not None and target_bler is not TARGET_BLER:
            raise InputError("target_bler and target_ber are both set; give one of them")
        return Target("ber", require_number("target_ber", target_ber, 1e-100, 0.5, strict=True))
    if target_bler is None:
        return None
    return Target("bler", require_number("target_bler", target_bler, 1e-100, most, strict=True))
