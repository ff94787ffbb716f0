"""What is unusual in a scene: `anomalies`, and the steps that lead to its list."""
