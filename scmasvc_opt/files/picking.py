"""The choice of the array that a user means, in a file that holds several."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from scmasvc_opt.codes.arrays import Array, as_array
from scmasvc_opt.files.bit_labels import may_be_labels
from scmasvc_opt.files.options import Options, listed
from scmasvc_opt.files.scma_layouts import is_overloaded, scma_axes
from scmasvc_opt.files.variables import Variable, in_memory
from scmasvc_opt.foundation.errors import InputError, choose

Variables = Mapping[str, Variable]


def by_packet(variables: Variables) -> dict[str, Variable]:
    """Return `variables` with fields such as `s{1}.x` and `s{2}.x` stacked into one array `s.x`."""
    packets: dict[str, list[str]] = {}
    for name in variables:
        packets.setdefault(re.sub(r"[({]\d+[)}]", "", name), []).append(name)

    def stack(names: list[str]) -> Array:
        if len({variables[name].shape for name in names}) > 1:
            other = next(n for n in names if variables[n].shape != variables[names[0]].shape)
            raise InputError(f"{names[0]} and {other} differ in shape; keep packets of one shape")
        return np.stack([variables[name].read() for name in names])

    found = {}
    for whole, names in packets.items():
        first = variables[names[0]]
        if len(names) == 1:
            found[names[0]] = first
        else:
            shape = (len(names), *first.shape)
            found[whole] = replace(first, shape=shape, fetch=partial(stack, names))
    return found


def _stacked(variables: Variables, names: Sequence[str]) -> Variable:
    """Return the tables called `names`, one for each user, stacked along a new first axis."""
    tables = [as_array(name, choose("variable", name, variables).read()) for name in names]
    if len({table.shape for table in tables}) > 1 or tables[0].ndim != 2:
        shapes = ", ".join(f"{name} {t.shape}" for name, t in zip(names, tables, strict=True))
        raise InputError(f"the users' tables are {shapes}; give tables of one shape")
    return replace(in_memory(np.stack(tables)), by_user=True)


def _user_table_names(variables: Variables, names: Sequence[str]) -> list[str]:
    """Return `names` in numerical order if they are the tables of SCMA users, and else [].

    Such names differ only in a number, and the tables have the zeros of an overloaded codebook.
    """
    if len({(re.sub(r"\d+", "", name), variables[name].shape) for name in names}) > 1:
        return []
    if len(names) < 3 or len(variables[names[0]].shape) != 2:
        return []
    ordered = sorted(names, key=lambda name: [int(n) for n in re.findall(r"\d+", name)])
    cube = _stacked(variables, ordered).read()
    order = scma_axes(cube, by_user=True)
    return ordered if order and is_overloaded(cube.transpose(order)) else []


def _adds_nothing(other: Variable, cube: Variable) -> bool:
    """Return whether `other` is the 3-D array `cube`, a flat copy, or its indicator matrix."""
    if len(other.shape) == 2 and set(other.shape) <= set(cube.shape):
        return bool(np.isin(other.read(), (0, 1)).all())
    return np.prod(other.shape) == np.prod(cube.shape) and np.array_equal(
        np.sort(other.read(), None), np.sort(cube.read(), None)
    )


def _without_copies(tables: Variables) -> dict[str, Variable]:
    """Return `tables` without the arrays that equal an earlier one."""
    kept: dict[str, Variable] = {}
    for name, table in tables.items():
        alike = (each for each in kept.values() if each.shape == table.shape and not each.unparsed)
        if table.unparsed or not any(np.array_equal(e.read(), table.read()) for e in alike):
            kept[name] = table
    return kept


def _default_names(variables: Variables, usual: Sequence[str], option: str) -> list[str]:
    """Return the names of the arrays to read if the user names none, or refuse an unclear file.

    An array with a `usual` name wins. Otherwise bit labels and copies are set aside, and the only
    table left is taken. So is a 3-D array beside its flat copies or its indicator matrix, and so
    are numbered tables that have the zeros of SCMA users.
    """
    numeric = {name: v for name, v in variables.items() if v.numeric and not v.on_request}
    if len(variables) == 1 or len(numeric) == 1:
        return list(numeric or variables)
    if named := [name for name in usual if name in variables]:
        return named[:1]
    for size, count in Counter(n for v in numeric.values() for n in set(v.shape)).items():
        labels = may_be_labels(numeric, size)
        if len(labels) < count:  # they go with another array of that size, and are no code
            numeric = {name: v for name, v in numeric.items() if name not in labels}
    tables = _without_copies({name: v for name, v in numeric.items() if v.is_table})
    cubes = [name for name, variable in tables.items() if len(variable.shape) == 3]
    if len(cubes) == 1 and all(_adds_nothing(v, tables[cubes[0]]) for v in tables.values()):
        return cubes
    lists = {name: v for name, v in numeric.items() if np.prod(v.shape) > 1}
    left = tables or lists or numeric
    if len(left) == 1:
        return list(left)
    if not left:
        raise InputError("it holds no numeric array; save the table as a variable of its own")
    users = [name for name in left if re.search(r"\d", name) and "@" not in name]
    user_tables = _user_table_names(variables, users) if "codewords" in usual else []
    if user_tables and all(
        np.isin(left[name].read(), (0, 1)).all() for name in left.keys() - users
    ):
        return user_tables
    extra = {name: v for name, v in variables.items() if v.on_request}
    arrays = ", ".join(f"{name} {v.shape or ''}".strip() for name, v in (left | extra).items())
    each = f", or one for each user with variable=[{users[0]},{users[1]},...]" if users[1:] else ""
    raise InputError(
        f"it holds several arrays, {arrays}; name one with {option}NAME{each * ('=' in option)}"
    )


def pick(
    variables: Variables, options: Options, usual: Sequence[str], option: str = "variable="
) -> tuple[str, Variable, list[str]]:
    """Return the name of the array to read, that array, and notes on the choice.

    The option `variable` decides. Without it, an array with a `usual` name is taken, or else the
    only plausible one.
    """
    wanted = options.take("variable") if any(variables) else None
    if wanted is None:
        names = _default_names(variables, usual, option)
    elif isinstance(wanted, str) and wanted in variables:
        names = [wanted]
    else:
        cells = [name for name in variables if name.startswith(f"{wanted}{{")]
        names = cells or listed(wanted) or [""]
    name = ", ".join(names)
    variable = _stacked(variables, names) if names[1:] else choose("variable", name, variables)
    others = [
        other
        for other, v in variables.items()
        if other not in names and v.numeric and not v.on_request and np.prod(v.shape) > 1
    ]
    passed = f" (not {', '.join(others[:8])}{', ...' * bool(others[8:])})" * bool(others)
    notes = [f"variable {name}{passed * (wanted is None)}"] * bool(name)
    return name, variable, notes + list(variable.notes)
