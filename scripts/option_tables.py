"""Rewrite the parts of docs/ that come from the method table. A test keeps them current."""

import re
from pathlib import Path

from napari_hsviz import METHODS

DOCS = Path(__file__).parent.parent / "docs"
BLOCK = re.compile(r"(<!-- from the method table: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def option_table(users, methods=()):
    """`users` has the names of the methods that take each option."""
    if not users:
        return []
    several = len(methods) > 1
    lines = ["| option | default | meaning |" + several * " for |", "|---" * (3 + several) + "|"]
    for option, names in users.items():
        default = "automatic" if option.default is None else f"`{option.default!r}`"
        allowed = "" if option.type == "bool" else f" {option.allowed.capitalize()}."
        whom = "all" if len(names) == len(methods) else ", ".join(f"`{name}`" for name in names)
        row = f"| `{option.name}` | {default} | {option.help}{allowed} |"
        lines.append(row + several * f" {whom} |")
    return lines


def block(family):
    if family == "common":
        return option_table(dict.fromkeys(METHODS["pca"].all_options, ()))
    methods = [method for method in METHODS.values() if method.family == family]
    users = {}
    for method in methods:
        for option in method.options:
            users.setdefault(option, []).append(method.name)
    rows = [f"| `{method.name}` | {method.summary} | {method.citation} |" for method in methods]
    return [
        "| method | what it does | source |",
        "|---|---|---|",
        *rows,
        "",
        *option_table(users, methods),
    ]


def refreshed(page):
    return BLOCK.sub(lambda m: m[1] + "\n" + "\n".join(block(m[2])) + "\n\n" + m[3], page)


if __name__ == "__main__":
    for path in DOCS.rglob("*.md"):
        page = path.read_text("utf-8")
        if refreshed(page) != page:
            path.write_text(refreshed(page), "utf-8", newline="\n")
