"""Choosing one of the sheets, tables or files that a file holds."""

from collections.abc import Sequence

from censreg._errors import CensregError, listing, suggestion, warn

Choice = str | int | None


def choose(
    option: str, given: Choice, titles: Sequence[str], name: str, filled: Sequence[int] = ()
) -> int:
    """The position of the title given; by default the first of `filled`, or else of all."""
    if given is None:
        first, *others = filled or range(len(titles))
        if others:
            warn(
                f"Read {option} {titles[first]!r} of {name}, and not "
                f"{listing(repr(titles[i]) for i in others)}. Give {option} to choose one, by its "
                f"name or as in {option}={others[0] + 1}."
            )
        return first
    if given in titles:
        return titles.index(given)
    if str(given).isdecimal() and 1 <= int(given) <= len(titles):
        return int(given) - 1
    raise CensregError(
        f"{option}={given!r} is not in {name}. Give one of {listing(map(repr, titles))}, "
        f"or a position counted from 1.{suggestion(given, titles)}"
    )
