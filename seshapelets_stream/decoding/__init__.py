"""Turns the bytes of the windows topic into windows and readings."""
