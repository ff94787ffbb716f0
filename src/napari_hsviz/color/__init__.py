"""Color spaces, and ways to turn three coordinates into displayable colors."""
