"""Cuts each sensor's single readings into windows, with no I/O.

Times of readings are in microseconds since 1970. A *stretch* is a run of one sensor's readings with
no long gap, and no window spans two. A *point* here is one time, with a value for each channel.
"""
