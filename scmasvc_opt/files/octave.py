"""A reader of Octave's text format, which its plain `save` command writes."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.files.variables import Variable, in_memory
from scmasvc_opt.foundation.errors import InputError

_FIELD = re.compile(r"\s*[#%]\s*(name|type|rows|columns|ndims|nnz|length|elements):\s*(.*?)\s*")


@dataclass
class _Record:
    line: int
    fields: dict[str, str] = field(default_factory=dict)
    body: list[str] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.fields:
            return tuple(map(int, self.body[0].split()))
        return int(self.fields.get("rows", 1)), int(self.fields.get("columns", 1))

    def _numbers(self, count: int) -> Array:
        text = " ".join(self.body["ndims" in self.fields :])
        cells = re.findall(r"\([^()]*\)|\S+", text)
        try:
            numbers = [
                complex(*map(float, c[1:-1].split(","))) if c[0] == "(" else float(c) for c in cells
            ]
        except (ValueError, TypeError):
            numbers = []
        if len(numbers) != count:
            raise InputError(
                f"{self.fields['name']}, from line {self.line}, does not hold the {count} numbers "
                "that it announces; save it again (is the file cut short?)"
            )
        return np.array(numbers)

    def array(self) -> Array:
        kind, shape = self.fields["type"], self.shape
        if "sparse" in kind:
            rows, columns, values = self._numbers(3 * int(self.fields["nnz"])).reshape(-1, 3).T
            array = np.zeros(shape, values.dtype)
            array[rows.real.astype(int) - 1, columns.real.astype(int) - 1] = values
            return array
        if "diagonal" in kind:
            return np.asarray(
                np.eye(shape[0], shape[1]) * np.resize(self._numbers(min(shape)), shape[1])
            )
        # Rows and columns are written as they are seen, and more axes in MATLAB's order.
        return self._numbers(math.prod(shape)).reshape(
            shape, order="F" if "ndims" in self.fields else "C"
        )


def is_octave(text: str) -> bool:
    """Return whether `text` has the name and type lines of Octave's text format."""
    return re.search(r"^\s*[#%] name: \S+\s*[#%] type: ", text, re.MULTILINE) is not None


def _members(name: str, record: _Record, rest: Iterator[_Record]) -> Iterator[tuple[str, Variable]]:
    kind = record.fields["type"].removeprefix("global ")
    if kind == "cell":
        for index in range(math.prod(record.shape)):
            yield from _members(f"{name}{{{index + 1}}}", next(rest), rest)
    elif kind.endswith("struct"):
        for _ in range(int(record.fields["length"])):
            member = next(rest)
            yield from _members(f"{name}.{member.fields['name']}", member, rest)
    elif kind.endswith("string"):
        yield name, Variable((), 1, False, in_memory(np.array("".join(record.body))).fetch)
    elif re.search(r"(matrix|scalar|bool)$", kind) and "permutation" not in kind:
        yield name, Variable(record.shape, 16, True, record.array)


def octave_variables(text: str) -> dict[str, Variable]:
    """Return the arrays of a file in Octave's text format, by name."""
    records = [_Record(0)]
    for number, line in enumerate(text.splitlines(), 1):
        if found := _FIELD.fullmatch(line):
            records += [_Record(number)] * (found[1] == "name")
            records[-1].fields[found[1]] = found[2]
        elif line.strip() and line.lstrip()[0] not in "#%":
            records[-1].body.append(line)
    rest, variables = iter(records[1:]), dict[str, Variable]()
    lines: dict[str, int] = {}
    for record in rest:
        for name, variable in _members(record.fields["name"], record, rest):
            if name in variables:  # Octave's `load` keeps the last array of a name
                variables[f"{name}@{lines[name]}"] = variables[name]
                variables[f"{name}@{record.line}"] = replace(variable, on_request=True)
            variables[name], lines[name] = variable, record.line
    return variables
