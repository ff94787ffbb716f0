"""Embeddings that move points relative to one pivot at a time, recorded so as to be replayed."""
