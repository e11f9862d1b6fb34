"""Every public name is in the manual, with its arguments and an example."""

import inspect
import re

import pytest

import scmasvc_opt
from tests.codes import ROOT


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
