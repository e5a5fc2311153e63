"""Errors that are the user's to mend. The command line prints them as one line."""


class UserError(Exception):
    """Says what is wrong and what to do about it."""
