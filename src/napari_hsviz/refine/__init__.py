"""New pictures from old ones: lenses, enhancement and alignment."""
