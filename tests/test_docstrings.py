"""Every public function and class is documented, and its examples run."""

import doctest
import inspect
import re
from pathlib import Path

import napari
import numpy as np
import pytest
from napari.components import ViewerModel

import napari_hsviz as hsviz


def public():
    for name in hsviz.__all__:
        value = getattr(hsviz, name)
        if callable(value):
            yield name, value
        for member in vars(value) if inspect.isclass(value) else ():
            own = getattr(value, member, None)
            if member[0] != "_" and (inspect.isfunction(own) or inspect.ismethod(own)):
                yield f"{name}.{member}", own


PUBLIC = dict(public())


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_complete_and_its_example_runs(name, tmp_path, monkeypatch):
    text = inspect.getdoc(value := PUBLIC[name])
    if not inspect.isclass(value):
        signature = inspect.signature(value)
        section = re.search(r"^Parameters\n-+\n(.*?)\n\n\w+\n---", text, re.S | re.M)
        listed = " ".join(re.findall(r"^\S.*", section[1], re.M)) if section else ""
        assert set(re.findall(r"\w+", listed)) == set(signature.parameters) - {"self"}
        assert ("\nReturns\n" in text) == (signature.return_annotation != "None")
        assert "\nRaises\n" in text or not listed
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(napari, "Viewer", ViewerModel, raising=False)
    names = {"hsviz": hsviz, "np": np}
    examples = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    results = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert results.attempted > results.failed == 0


def test_help_on_render_names_every_method_and_option():
    for method in hsviz.METHODS.values():
        assert f'"{method.name}": ' in hsviz.render.__doc__
        assert all(f"``{option.name}=" in hsviz.render.__doc__ for option in method.options)


def test_the_reference_lists_every_public_function_and_class():
    page = (Path(__file__).parent.parent / "docs" / "reference.md").read_text("utf-8")
    assert set(re.findall(r"^::: napari_hsviz\.(\w+)$", page, re.M)) == {
        name for name in PUBLIC if "." not in name
    }


def test_a_legend_shows_itself_in_a_notebook_with_its_names_as_text(pines):
    key = hsviz.legend(pines, hsviz.render(pines, "pca2"), count=2)
    key.names[0] = "<b>soil"
    page = key._repr_html_()
    assert "&lt;b&gt;soil" in page
    assert "#{:02x}{:02x}{:02x}".format(*key.colors[1]) in page
