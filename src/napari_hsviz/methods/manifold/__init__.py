"""Manifold learning and factor models: the baselines that the papers compare with."""
