"""A parser for constant expressions in MATLAB or NumPy source, which never executes them."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from scmasvc_opt.codes.arrays import Array

# The numbers in one value of a parsed file, which bounds it at 67 MB in complex128.
MOST_ENTRIES = 2**22
_TOKEN = re.compile(
    r"(?P<gap>[^\S\n]+|\.\.\..*\n?|(?:%|#(?![A-Z/0]+[!?]|N/A)|//).*)"
    r"|(?P<number>(?:\d+(?:\.(?![*/^']|\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?(?:[ijIJ]\b)?)"
    r"|(?P<name>[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*)"
    r"|(?P<text>(?<![\w)\]}'.])'[^'\n]*'|\"[^\"\n]*\")"
    r"|(?P<mark>\.[*/^']|\*\*|[=~<>!]=|.|\n)"
)
_CONSTANTS = {"i": 1j, "j": 1j, "pi": math.pi, "nan": math.nan, "inf": math.inf}


class Token(NamedTuple):
    """One number, name, quoted text or punctuation mark of the source, with its line number."""

    kind: str
    text: str
    line: int
    spaced: bool  # whether white space precedes the token


class Unparsed(ValueError):
    """The error for a token at which an expression cannot be evaluated."""

    def __init__(self, token: Token) -> None:
        super().__init__(
            f"line {token.line} cannot be parsed at '{token.text.strip() or 'its end'}'"
        )


def tokens(text: str) -> Iterator[Token]:
    """Yield the tokens of MATLAB or NumPy source, without its comments and spaces."""
    line, spaced = 1, False
    for match in _TOKEN.finditer(text + "\n"):
        if match.lastgroup != "gap":
            yield Token(str(match.lastgroup), match[0], line, spaced)
        line, spaced = line + match[0].count("\n"), match.lastgroup == "gap"


class _TooLarge(ValueError):
    pass


def _require_small(entries: float) -> None:
    if entries > MOST_ENTRIES:
        raise _TooLarge


def _sizes(*sizes: Array) -> list[int]:
    shape = [int(n) for size in sizes for n in size.ravel()[:32]]
    return shape * 2 if len(shape) == 1 else shape


def _zeros(*sizes: Array) -> Array:
    _require_small(math.prod(_sizes(*sizes)))
    return np.zeros(_sizes(*sizes))


def _entrywise(function: Callable[..., Any], *operands: Any) -> Any:
    """Apply `function` to the broadcast `operands`, unless the result would be too large."""
    _require_small(math.prod(np.broadcast_shapes(*map(np.shape, operands))))
    return function(*operands)


def _norm(matrix: Array) -> Any:
    _require_small(matrix.size * min(matrix.shape) / 64)  # limits the time, not the memory
    return np.linalg.norm(matrix, 2)


def _reduced(function: Callable[..., Array]) -> Callable[[Array], Array]:
    return lambda a: function(a, axis=int(np.argmax(np.array(a.shape) > 1)), keepdims=True)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: partial(lambda function, a: function(a), getattr(np, name))  # bars NumPy's `out`
        for name in ("exp", "cos", "sin", "abs", "conj", "real", "imag")
    },
    **dict.fromkeys(("array", "asarray", "tensor", "double", "single"), lambda a: a),
    "sqrt": np.emath.sqrt,
    "complex": lambda real, imaginary=0: _entrywise(np.add, real, 1j * imaginary),
    "zeros": _zeros,
    "cat": lambda axis, *parts: np.concatenate(
        [np.atleast_3d(p) for p in parts], int(axis.item()) - 1
    ),
}
# These functions mean something else in NumPy, so only MATLAB source may use them.
_MATLAB_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "reshape": lambda a, *sizes: a.reshape(_sizes(*sizes), order="F"),
    "transpose": lambda a: a.T,
    "norm": _norm,
    "sum": _reduced(np.sum),
    "mean": _reduced(np.mean),
}


class Parser:
    """A recursive-descent evaluator of one expression, which may use the `known` variables.

    It follows MATLAB's grammar. With `python` it follows NumPy's, where brackets stack along a new
    axis.
    """

    def __init__(
        self, statement: Sequence[Token], known: Mapping[str, Array], python: bool
    ) -> None:
        self._tokens, self._known, self._python = statement, known, python
        self._at, self._in_brackets = 0, False

    def _peek(self, ahead: int = 0) -> Token:
        past = Token("mark", "", self._tokens[-1].line, False)
        return self._tokens[self._at + ahead] if self._at + ahead < len(self._tokens) else past

    def _accept(self, *marks: str) -> str | None:
        token = self._peek()
        self._at += token.text in marks
        return token.text if token.text in marks else None

    def _expect(self, mark: str) -> None:
        if self._accept(mark) is None:
            raise Unparsed(self._peek())

    def value(self) -> Array:
        """Return the value of the expression, or raise `Unparsed`."""
        try:
            with np.errstate(all="ignore"):
                value = self._sum()
        except Unparsed:
            raise
        except _TooLarge:
            large = f"a value of more than {MOST_ENTRIES:,} numbers"
            raise Unparsed(self._peek()._replace(text=large)) from None
        except (ValueError, TypeError, IndexError, OverflowError, RecursionError):
            raise Unparsed(self._peek(-1) if self._at else self._peek()) from None
        self._expect("")
        return value[..., 0] if value.shape[2:] == (1,) and not self._python else value

    def _sum(self) -> Array:
        value = self._product()
        while self._peek().text in ("+", "-"):
            if self._in_brackets and self._peek().spaced and not self._peek(1).spaced:
                break  # [1 -2] has two entries
            sign = self._accept("+", "-")
            value = _entrywise(np.add if sign == "+" else np.subtract, value, self._product())
        return value

    def _product(self) -> Array:
        value = self._signed()
        while mark := self._accept("*", "/", ".*", "./"):
            other = self._signed()
            if (
                mark in "*/"
                and other.size > 1
                and not self._python
                and (value.size > 1 or mark == "/")
            ):
                if mark == "/":
                    raise ValueError
                _require_small(value.size / value.shape[-1] * other.shape[-1])
                _require_small(value.size * other.shape[-1] / 256)  # limits the time
                value = value @ other
            else:
                value = _entrywise(np.multiply if mark[-1] == "*" else np.divide, value, other)
        return value

    def _signed(self) -> Array:
        if sign := self._accept("+", "-"):
            return -self._signed() if sign == "-" else self._signed()
        value = self._atom()
        while mark := self._accept("'", ".'", "^", ".^", "**"):
            if mark[-1] == "'":
                value = value.T.conj() if mark == "'" else value.T
            elif mark == "^" and value.size > 1:
                raise ValueError
            else:
                sign = self._accept("+", "-")
                exponent = -self._atom() if sign == "-" else self._atom()
                value = _entrywise(np.emath.power, value, exponent)
        return value

    def _array(self, value: Any) -> Array:
        return np.asarray(value) if self._python else np.atleast_2d(value)

    def _atom(self) -> Array:
        token, self._at = self._peek(), self._at + 1
        if token.kind == "number":
            text = token.text.lower().replace("d", "e").replace("i", "j")
            return self._array(complex(text) if text[-1] == "j" else float(text))
        if token.text == "[":
            return self._brackets()
        if token.text == "(":
            (value,) = self._arguments()
            return self._array(value + 0)
        called = self._peek().text == "(" and not (self._in_brackets and self._peek().spaced)
        if token.text in self._known:
            value = self._known[token.text]
            return self._indexed(value) if called and self._accept("(") else value
        name = token.text.rpartition(".")[2]
        functions = _FUNCTIONS if self._python else _FUNCTIONS | _MATLAB_FUNCTIONS
        if called and name in functions and self._accept("("):
            return self._array(functions[name](*self._arguments()))
        if name.lower() not in _CONSTANTS or called:
            raise Unparsed(token)
        return self._array(_CONSTANTS[name.lower()])

    def _arguments(self) -> list[Any]:
        """Parse the arguments up to the closing parenthesis. A lone colon gives a slice."""
        outer, self._in_brackets, found = self._in_brackets, False, list[Any]()
        held = 0
        while not found or self._accept(","):
            if self._peek().text == "dtype":
                self._at += 3
            else:
                found.append(slice(None) if self._accept(":") else self._sum())
                held += np.size(found[-1])
                _require_small(held)
        self._expect(")")
        self._in_brackets = outer
        return found

    def _indexed(self, value: Array) -> Array:
        given = self._arguments()
        flat = value.reshape(-1, 1, order="F") if len(given) == 1 else value
        for axis, index in enumerate(given):
            if not isinstance(index, slice):
                if index.min() < 1 or (index % 1).any() or len(given) not in (1, value.ndim):
                    raise ValueError
                _require_small(flat.size / flat.shape[axis] * index.size)
                flat = flat.take(index.ravel().astype(int) - 1, axis)
        flat = flat.reshape(given[0].shape) if len(given) == 1 and np.ndim(given[0]) else flat
        return flat[..., 0] if flat.shape[2:] == (1,) else flat

    def _brackets(self) -> Array:
        outer, self._in_brackets = self._in_brackets, True
        rows: list[tuple[Token, list[Array]]] = [(self._peek(), [])]
        held = 0
        while not self._accept("]"):
            if self._accept(";", "\n"):
                rows += [] if self._python else [(self._peek(), [])]
                continue
            rows[-1][1].append(self._sum())
            held += rows[-1][1][-1].size
            _require_small(held)
            if not (
                self._accept(",") or self._peek().spaced or self._peek().text in ("]", ";", "\n")
            ):
                raise Unparsed(self._peek())
        self._in_brackets = outer
        if self._python:
            return np.stack(rows[0][1])
        joined = [(first, np.hstack(parts)) for first, parts in rows if parts]
        for first, row in joined:
            if row.shape[1:] != joined[0][1].shape[1:]:
                raise Unparsed(first._replace(text=f"a row of {row.shape[1]} numbers"))
        return np.vstack([row for _, row in joined]) if joined else np.zeros((0, 0))
