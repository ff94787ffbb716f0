"""How far a picture's colors can be trusted: scores, per-pixel layers and comparisons."""
