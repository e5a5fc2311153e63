"""Decides which names are one name, typed in different ways."""

import unicodedata
from collections.abc import Iterable

# Zero-width spaces and the soft hyphen, which come along when text is pasted.
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff\u00ad"))
# Names that are remembered. Far more than a model has classes, but a bound for a column of ids.
_MAX_NAMES = 100_000


def comparable(name: str) -> str:
    """Return a key for Unicode's compatibility caseless match, with white space collapsed."""
    folded = unicodedata.normalize("NFKC", name.translate(_INVISIBLE)).casefold()
    return " ".join(unicodedata.normalize("NFKC", folded).split())


class Spellings:
    """Gives each name the spelling that it first came in, starting with those in `known`.

    >>> spelled = Spellings(["bearing wear"])
    >>> spelled("Bearing  Wear"), spelled("Leak"), spelled("LEAK")
    ('bearing wear', 'Leak', 'Leak')
    """

    def __init__(self, known: Iterable[str] = ()) -> None:
        self._first: dict[str, str] = {}
        for name in known:
            self(name)

    def __call__(self, name: str) -> str:
        remember = self._first.setdefault if len(self._first) < _MAX_NAMES else self._first.get
        return remember(comparable(name), name)
