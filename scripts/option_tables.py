"""Rewrite the Notes of `render` from the table of methods. A test keeps them current."""

import re
import textwrap
from pathlib import Path

from napari_hsviz import METHODS
from napari_hsviz.methods.table import FAMILIES

RENDER = Path(__file__).parent.parent / "src" / "napari_hsviz" / "rendering" / "making.py"
NOTES = re.compile(r'(    Notes\n    -----\n).*?(    """)', re.DOTALL)


def users_of(methods):
    users = {}
    for method in methods:
        for option in method.options:
            users.setdefault(option, []).append(method.name)
    return users


def _source(method):
    return "" if method.citation.startswith("napari-hsviz") else f"{method.citation}."


def notes():
    def item(text):
        return textwrap.fill(text, 96, initial_indent="- ", subsequent_indent="  ")

    def option_item(option, whom=""):
        allowed = "" if option.type == "bool" else f" {option.allowed.capitalize()}."
        return item(f"``{option.name}={option.default!r}``{whom}: {option.help}{allowed}")

    common = [o for o in METHODS["pca"].all_options if o.name not in ("seed", "distance")]
    parts = ["Options of every method:", "\n".join(map(option_item, common))]
    for family, title in FAMILIES.items():
        methods = [method for method in METHODS.values() if method.family == family]
        items = [
            item(f'"{method.name}": {method.summary} {_source(method)}'.strip())
            for method in methods
        ]
        for option, names in users_of(methods).items():
            items.append(
                option_item(option, f" ({', '.join(names)})" * (len(names) < len(methods)))
            )
        parts += [f"{title}:", "\n".join(items)]
    return textwrap.indent("\n\n".join(parts), "    ") + "\n"


def refreshed(source):
    return NOTES.sub(lambda m: m[1] + notes() + m[2], source)


if __name__ == "__main__":
    RENDER.write_text(refreshed(RENDER.read_text("utf-8")), "utf-8", newline="\n")
