"""Reads files of windows or readings, for the commands that take one. Start at `reader`."""
