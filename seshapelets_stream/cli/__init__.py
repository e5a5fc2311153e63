"""Parse arguments, call one thing, print."""
