"""The error for problems that the user can fix. The command line prints it as one line."""


class UserError(Exception):
    """A problem that the user can fix. Its text says what is wrong and what to do about it."""
