"""Finds the signals among the named arrays of a file, and makes windows of them."""
