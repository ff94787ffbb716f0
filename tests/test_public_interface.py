"""What programs may rely on. public_interface.txt gains lines, and never loses one."""

import dataclasses
import inspect
from pathlib import Path

from npe2 import PluginManifest

import napari_hsviz as hsviz
from napari_hsviz.cli import build_parser


def signature(name, function):
    """One line per parameter, so that one can be added without changing the others."""
    yield f"{name}()"
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = position if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else "keyword"
        yield f"{name}({place}: {parameter.replace(annotation=parameter.empty)})"


def members(name, kind):
    fields = (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    for member in sorted({*fields, *vars(kind)}):
        if not member.startswith("_"):
            value = getattr(kind, member, None)
            if inspect.isfunction(value) or inspect.ismethod(value):
                yield from signature(f"{name}.{member}", value)
            else:
                yield f"{name}.{member}"


def interface():
    for name in hsviz.__all__:
        value = getattr(hsviz, name)
        yield from signature(name, value) if inspect.isfunction(value) else [name]
        if inspect.isclass(value):
            yield from members(name, value)
    for method in hsviz.METHODS.values():
        yield f"method {method.name}"
        for option in method.all_options if method.name == "pca" else method.options:
            yield f"method {method.name} {option.name}: {option.type}"
            yield from (f"method {method.name} {option.name}={choice}" for choice in option.choices)
    for command, parser in build_parser()._subparsers._group_actions[0].choices.items():
        for action in parser._actions:
            yield from (
                f"hsviz {command} {flag}" for flag in action.option_strings or [action.metavar]
            )
    contributions = PluginManifest.from_distribution("napari-hsviz").contributions
    yield from (f"command {command.id}" for command in contributions.commands)
    yield from (f"widget {widget.display_name}" for widget in contributions.widgets)
    yield from (f"sample {sample.key}" for sample in contributions.sample_data)


def test_the_public_interface_is_the_pinned_one():
    pinned = Path(__file__).with_name("public_interface.txt").read_text("utf-8").splitlines()
    assert sorted(interface()) == sorted(pinned)
