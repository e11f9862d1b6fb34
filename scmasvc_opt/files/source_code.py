"""A reader of the tables in MATLAB or NumPy source, or in text that was pasted from either."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from scmasvc_opt.codes.arrays import Array
from scmasvc_opt.files.expressions import MOST_ENTRIES, Parser, Token, Unparsed, tokens
from scmasvc_opt.files.variables import Variable, in_memory
from scmasvc_opt.foundation.errors import InputError

_BLOCK_COMMENT = re.compile(r"^\s*%\{\s*$.*?^\s*%\}\s*$", re.MULTILINE | re.DOTALL)
_PRINTED_IMAGINARY = re.compile(r"(?<=[\d.]) +(?=[-+] *[\d.]+(e[-+]\d+)?j)")
_TARGET = re.compile(r"([\w.]+(?:\{\d+\})?)(?:\(:,:,(\d+)\)|\((\d+),:,:\)|([({\[].*))?")
_OPENERS = ("for", "parfor", "while", "if", "switch", "try")


def _statements(text: str) -> Iterator[list[Token]]:
    depth, statement, in_table = 0, list[Token](), False
    for token in tokens(text):
        in_table = (in_table and bool(statement)) or token.text in "[{"
        depth = max(0, depth + (token.text in "([{") - (token.text in ")]}"))
        if depth and token.text == "\n" and not in_table:
            depth = 0  # a stray parenthesis in a title
        if depth or token.text not in (";", "\n"):
            statement.append(token)
        elif statement:
            yield statement
            statement = []
    if statement:
        raise InputError(
            f"the brackets from line {statement[0].line} do not match; is the file cut short?"
        )


def _looks_like_data(statement: Sequence[Token]) -> bool:
    numbers = sum(token.kind == "number" for token in statement)
    names = sum(token.kind == "name" and token.text not in "ij" for token in statement)
    return numbers >= max(
        4 if names else 2, 2 * names if "[" not in (t.text for t in statement) else 0
    )


@dataclass
class _Table:
    """The content of one variable: a value, its pages, or the reason why it is not known."""

    name: str
    line: int
    value: Array | None = None
    pages: dict[int, Array] = field(default_factory=dict)
    axis: int = 2
    fault: str | None = None
    is_data: bool = False

    def array(self) -> Array:
        if self.fault:
            raise InputError(
                f"{self.fault}; source is never run, so write that line with plain numbers, "
                f"or save {self.name or 'the table'} to a .mat file"
            )
        if not self.pages:
            return np.asarray(self.value)
        announced = (
            self.value.shape[self.axis] if self.value is not None and self.value.ndim == 3 else 0
        )
        missing = set(range(1, max(*self.pages, announced, 1) + 1)) - set(self.pages)
        if missing or len({page.shape for page in self.pages.values()}) > 1:
            cause = f"page {min(missing)} is missing" if missing else "its pages differ in size"
            raise InputError(f"{self.name} is not whole: {cause}; complete it")
        return np.stack([self.pages[number] for number in sorted(self.pages)], self.axis)

    def variable(self) -> Variable:
        try:
            return in_memory(self.array())
        except InputError:
            return Variable((), 16, True, self.array, unparsed=True)


class _Script:
    """The tables that a script has assigned so far, statement by statement.

    A variable that is assigned again keeps its earlier table too, since the user may mean that one.
    """

    def __init__(self, python: bool) -> None:
        self.tables: list[_Table] = []
        self._latest: dict[str, _Table] = {}
        self._python, self._depth, self._entries = python, 0, 0

    def _value(self, expression: Sequence[Token]) -> Array:
        known = {}
        for token in expression:
            if token.text in self._latest and token.text not in known:
                variable = self._latest[token.text].variable()
                # In a loop or a branch, the value that a name has at this line is not known.
                if variable.unparsed or self._depth:
                    raise Unparsed(token)
                known[token.text] = variable.read()
        value = Parser(expression, known, self._python).value()
        self._entries += value.size
        if self._entries > 8 * MOST_ENTRIES:
            raise InputError(
                f"by line {expression[0].line} it has built more than {8 * MOST_ENTRIES:,} "
                "numbers; save the table to a .mat file"
            )
        return value

    def read(self, statement: list[Token]) -> None:
        texts = [token.text for token in statement]
        if texts[0] in (*_OPENERS, "end", "endif", "endfor", "function"):
            closed = texts[-1].startswith("end")
            self._depth = max(0, self._depth + (texts[0] in _OPENERS) - closed)
            return
        outside = texts[: min((texts.index(t) for t in "[" if t in texts[1:]), default=len(texts))]
        split = texts.index("=") + 1 if "=" in outside and texts[0] != "array" else 0
        target = _TARGET.fullmatch(
            "".join(texts[: max(0, split - 1)]).removeprefix(">>").rstrip("+-*/")
        )
        expression = statement[split:]
        if target and expression:
            compound = texts[split - 2] in "+-*/"
            self._assign(target, expression, bool(target[4]) or compound)
        elif _looks_like_data(statement) and (
            "[" in texts or texts[0] in "+-(" or statement[0].kind == "number"
        ):
            if statement[0].kind == "name" and texts[0].rpartition(".")[2] not in (
                "array",
                "tensor",
            ):
                if texts[1] == "(":
                    return  # a call, such as plot([1 2 3 4])
                expression = statement[texts.index("[") :]  # after a title
            self._fill(self._new("", statement[0].line), expression, None)

    def _new(self, name: str, line: int) -> _Table:
        self.tables.append(_Table(name, line))
        self._latest[name] = self.tables[-1]
        return self.tables[-1]

    def _assign(self, target: re.Match[str], expression: list[Token], in_part: bool) -> None:
        name, page = target[1], int(target[2] or target[3] or 0) or None
        table, uses_itself = self._latest.get(name), name in (token.text for token in expression)
        begun = table is not None and table.value is not None and table.value.any()
        again = table is not None and (page in table.pages or not page)
        if table is None or (again and not (uses_itself or in_part) and (begun or table.is_data)):
            replaces_data = table is not None and table.is_data
            table = self._new(name, expression[0].line)
            table.is_data = replaces_data
        elif page and begun and table.value is not None:
            table.pages = dict(
                enumerate(np.moveaxis(np.atleast_3d(table.value), 2 * bool(target[2]), 0), 1)
            )
            table.value = None
        table.axis = 0 if target[3] else table.axis
        if in_part:
            table.fault = (
                table.fault
                or f"line {expression[0].line} changes {name} in a way that is not followed"
            )
            table.is_data |= _looks_like_data(expression)
        else:
            self._fill(table, expression, page)

    def _fill(self, table: _Table, expression: list[Token], page: int | None) -> None:
        table.is_data |= _looks_like_data(expression)
        try:
            value = self._value(expression)
        except Unparsed as error:
            table.fault = table.fault or str(error)
            sources = (self._latest.get(token.text) for token in expression)
            table.is_data |= expression[0].text == "[" and any(s and s.is_data for s in sources)
            return
        table.is_data |= value.size > 1 and bool(value.any())
        if page:
            table.pages[page] = value
        else:
            table.value, table.pages, table.fault = value, {}, None


def source_variables(text: str, matlab: bool) -> dict[str, Variable]:
    """Return the tables that MATLAB or NumPy source assigns, by name, without running it.

    `matlab` says that the text is known to be MATLAB. Otherwise nested brackets are read as Python.
    """
    text = _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    python = (
        not matlab and bool(re.search(r"\[\s*\[", text)) and not re.search(r"\]\s*;\s*\[", text)
    )
    if python:
        if elided := re.search(r"[\s,]\.\.\.", text):
            line = text.count("\n", 0, elided.end()) + 1
            raise InputError(f"line {line} leaves numbers out with '...'; save the whole array")
        text = _PRINTED_IMAGINARY.sub("", text)
    script = _Script(python)
    for statement in _statements(text):
        script.read(statement)
    tables = [table for table in script.tables if table.is_data]
    last = {table.name: table for table in tables}
    variables: dict[str, Variable] = {}
    seen = set()
    for index, table in enumerate(tables, 1):
        variable, by_number = table.variable(), f"matrix{index}"
        if not table.name:
            variables[by_number] = variable
        elif last[table.name] is table:  # as when the source is run
            variables[table.name] = variable
        else:
            variables[f"{table.name}@{table.line}"] = variable
        if table.name and table.name in seen:
            variables[by_number] = replace(variable, on_request=True)
        seen.add(table.name)
    return variables
