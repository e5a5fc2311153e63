"""Cuts each sensor's single readings into windows, with no I/O."""
