"""From stored values to the points that methods and scores work on."""
