"""How faithful a picture is, and what it hides: scores, per-pixel layers and comparisons."""
