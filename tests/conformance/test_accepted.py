"""What is accepted is pinned, and everything that the package offers has an example."""

import pkgutil
from importlib import import_module

import pytest

import scmasvc_opt
from tests.codes import ROOT
from tests.conformance.examples import CHANNELS, CODES, DECODERS, example
from tests.conformance.table import accepted_now, as_text, pinned

QUICK = ("factors", "table", "users")


@pytest.mark.parametrize(
    "code", [c if c in QUICK else pytest.param(c, marks=pytest.mark.slow) for c in CODES]
)
def test_what_is_accepted_is_the_pinned_table(code):
    now, then = accepted_now(code), {case for case in pinned() if case.code == code}
    if now != then:
        pytest.fail(
            f"Newly refused:\n{as_text(then - now)}Newly accepted:\n{as_text(now - then)}"
            f"If that is meant, run: python -m tests.conformance.table {code}"
        )
    assert now


def test_the_table_names_only_examples():
    assert {case.code for case in pinned()} == set(CODES)


@pytest.mark.parametrize(("group", "examples"), [("channel", CHANNELS), ("decoder", DECODERS)])
def test_every_option_of_the_commands_has_an_example(group, examples):
    options = {path.stem for path in (ROOT / "conf" / group).glob("*.yaml")} - {"several", "best"}
    assert options and options <= set(examples)
    assert options <= {getattr(case, group) for case in pinned()}


def test_every_stored_kind_of_code_has_an_example():
    families = import_module("scmasvc_opt.families")
    for module in pkgutil.walk_packages(families.__path__, f"{families.__name__}."):
        if module.name.endswith(".code"):
            import_module(module.name)
    classes = [scmasvc_opt.Code]
    for each in classes:
        classes += each.__subclasses__()
    kinds = {each.kind for each in classes if each.__module__.startswith("scmasvc_opt")} - {None}
    assert kinds and kinds <= {getattr(example(code), "kind", None) for code in CODES}
