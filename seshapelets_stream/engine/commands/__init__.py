"""Applies an operator's commands to the state."""
