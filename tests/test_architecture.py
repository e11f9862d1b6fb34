"""Imports point one way, only cli knows Hydra, and only reporting and cli print or draw."""

import ast
import inspect
import re

import pytest

import scmasvc_opt
from scmasvc_opt.families import NAMES
from tests.codes import ROOT

PACKAGE = ROOT / "scmasvc_opt"
LAYERS = [
    {"version", "kernels"},
    {"foundation"},
    {"metrics"},
    {"codes"},
    {"channels", "models"},
    {"decoders", "losses"},
    {"evaluation", "files"},
    {"training"},
    {"reporting"},
    {"runs"},
    {"families"},
    {"cli", "__main__", "__init__"},
]
STAGES = ("training", "evaluation", "runs", "losses", "reporting")
ONLY_IN = {
    "hydra": {"cli"},
    "omegaconf": {"cli"},
    "matplotlib": {"reporting", "plots"},
    "tensorboard": {"reporting"},
    "tqdm": {"reporting"},
    "pathlib": {"files", "reporting", "runs", "cli"},
    "numba": {"kernels"},
    "pickle": set(),
    "sionna": set(),
    "print": {"reporting", "cli"},
}
# The registry knows the families by name alone, so every layer may ask it.
REGISTRY = {f"scmasvc_opt.families.{name}" for name in ("families", "family_of", "ask")}
BUILT_ON = {"polar": {"nr"}, "chips": {"sums"}}  # and any family may build on the tables


def layer(part):
    return next(index for index, parts in enumerate(LAYERS) if part in parts)


def sources(*parts):
    return [path for part in parts for path in sorted((PACKAGE / part).rglob("*.py"))]


def running_nodes(node):
    """All that is not there for the type checker alone."""
    yield node
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from running_nodes(child)


def used_names(text, walk=running_nodes):
    for node in walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Name) and node.id == "print":
            yield "print"


def families_named(text):
    names = (name.split(".") for name in used_names(text, ast.walk))
    inside = (name[2] for name in names if name[:2] == ["scmasvc_opt", "families"])
    return {name for name in inside if name in NAMES}


def questions_of_kind(text):
    """Where a module names a family, tests the class of a code or loss, or counts users."""
    kinds = r"Code$|.+Codebook$|Model$|^Sum$|UnionBound|CrossEntropy|^Soft|WeightedSum"
    found = sorted(families_named(text))
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
            named = re.findall(r"\w+", ast.unparse(node.args[1]))
            found += [name for name in named if re.search(kinds, name)]
        if isinstance(node, ast.Compare):
            found += re.findall(r"\.users\b|\.ndim [=!]= 3|\.kind\b", ast.unparse(node))
    return found


@pytest.mark.parametrize(
    "part", sorted({p.relative_to(PACKAGE).parts[0] for p in PACKAGE.rglob("*.py")})
)
def test_imports_point_one_way(part):
    own = part.removesuffix(".py")
    for path in [PACKAGE / part] if part.endswith(".py") else sources(part):
        places = set(path.relative_to(PACKAGE).with_suffix("").parts)
        for name in set(used_names(path.read_text("utf-8"))) - REGISTRY:
            top, *inner = name.split(".")
            assert places & ONLY_IN.get(top, places), f"{path} uses {name}"
            if top == "scmasvc_opt":
                assert layer(inner[0]) <= layer(own), f"{path} imports {name}"


@pytest.mark.parametrize("name", NAMES)
def test_a_family_keeps_to_itself(name):
    for path in sources(f"families/{name}"):
        allowed = {name, "tables", *BUILT_ON.get(name, ())}
        assert families_named(path.read_text("utf-8")) <= allowed, path


@pytest.mark.parametrize("stage", STAGES)
def test_a_shared_stage_does_not_ask_what_kind_it_has(stage):
    for path in sources(stage):
        assert not questions_of_kind(path.read_text("utf-8")), path


@pytest.mark.parametrize(
    "line",
    [
        "from scmasvc_opt.families.sums.code import SumCode",
        "isinstance(code, SumCode | PolarCode)",
        "isinstance(loss, UnionBound)",
        "code.users > 1",
        "1 == code.users",
        "codewords.ndim == 3",
    ],
)
def test_such_a_question_is_noticed(line):
    assert questions_of_kind(line)


def test_few_places_ask_whether_words_can_be_listed():
    trees = (ast.parse(path.read_text("utf-8")) for path in sources(*STAGES))
    asked = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    assert sum(node.attr in ("is_long", "listable") for node in asked) <= 15


@pytest.mark.parametrize("name", scmasvc_opt.__all__)
def test_a_public_name_is_documented(name):
    thing = getattr(scmasvc_opt, name)
    assert f"`{name}" in (ROOT / "docs" / "python.md").read_text("utf-8")
    assert f"::: scmasvc_opt.{name}\n" in (ROOT / "docs" / "api.md").read_text("utf-8")
    assert ">>>" in thing.__doc__ and (inspect.isclass(thing) or "Returns:" in thing.__doc__)
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return
    for argument in inspect.signature(
        thing.__init__ if inspect.isclass(thing) else thing
    ).parameters.values():
        described = re.search(rf"^ +(\w+, )*{argument.name}(, \w+)*:", thing.__doc__, re.MULTILINE)
        assert described or argument.name in ("self", "args", "kwargs"), argument
        assert len(str(argument)) < 90, argument
