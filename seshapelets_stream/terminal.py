"""Makes text from users and messages safe to show on a terminal."""


def printable(text: str) -> str:
    """Escape unprintable characters, so that text cannot move the cursor or forge a line."""
    if text.isprintable():
        return text
    return "".join(
        each if each.isprintable() else each.encode("unicode_escape").decode() for each in text
    )
