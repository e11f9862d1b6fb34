"""Imports point one way, only cli knows Hydra, and only reporting and cli print or draw."""

import ast
import inspect
import re

import pytest

import scmasvc_opt
from tests.codes import ROOT

PACKAGE = ROOT / "scmasvc_opt"
LAYERS = [
    {"errors", "version", "kernels", "defaults"},
    {"limits", "devices", "randomness", "journal", "tables", "target", "fingerprints", "progress"},
    {"codebook", "alphabets"},
    {"metrics"},
    {"codes", "scma"},
    {"channels", "constructions", "models"},
    {"decoders", "losses"},
    {"evaluation", "files"},
    {"training"},
    {"reporting"},
    {"runs"},
    {"cli", "__main__", "__init__"},
]
ONLY_IN = {
    "hydra": {"cli"},
    "omegaconf": {"cli"},
    "matplotlib": {"reporting"},
    "tensorboard": {"reporting"},
    "tqdm": {"reporting"},
    "pathlib": {"files", "reporting", "runs", "cli"},
    "numba": {"kernels"},
    "pickle": set(),
    "sionna": set(),
    "print": {"reporting", "cli"},
}


def layer(part):
    return next(index for index, parts in enumerate(LAYERS) if part in parts)


def used_names(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Name) and node.id == "print":
            yield "print"


@pytest.mark.parametrize(
    "part", sorted({p.relative_to(PACKAGE).parts[0] for p in PACKAGE.rglob("*.py")})
)
def test_imports_point_one_way(part):
    own = part.removesuffix(".py")
    for path in [PACKAGE / part] if part.endswith(".py") else (PACKAGE / part).rglob("*.py"):
        for name in used_names(path):
            top, *inner = name.split(".")
            assert own in ONLY_IN.get(top, {own}), f"{path.name} uses {name}"
            if top == "scmasvc_opt":
                assert layer(inner[0]) <= layer(own), f"{path.name} imports {name}"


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
