"""Defaults that can be told from the same number given on purpose."""


class _UsualInteger(int):
    pass


class _UsualNumber(float):
    pass


BITS: int = _UsualInteger(6)
LENGTH: int = _UsualInteger(16)
SEED: int = _UsualInteger(0)
STEPS: int = _UsualInteger(2000)
RESTARTS: int = _UsualInteger(3)
WORD_BITS: int = _UsualInteger(16)
TARGET_BLER: float = _UsualNumber(1e-5)


def is_given(value: object) -> bool:
    return value is not None and not isinstance(value, _UsualInteger | _UsualNumber)


GIVEN = "keys given"  # under it, the settings of a command hold the keys that its user typed
