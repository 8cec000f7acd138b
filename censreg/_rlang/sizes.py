"""The limits on size. Each is checked before the memory or time that it guards is spent."""

from censreg._errors import CensregError

MAX_CHARACTERS = 50_000
MAX_DEPTH = 100
MAX_ROWS = 50_000_000
MAX_LEVELS = 1_000
MAX_COLUMNS = 2_000
MAX_CELLS = 250_000_000
MAX_DEGREE = 25
MAX_POLY_LEVELS = 40  # beyond this, polynomial contrasts are no longer orthogonal
MAX_INTERACTION = 8
MAX_SEQUENCE = 10_000_000  # in one range, such as 1:10
MAX_LABELS = 100_000  # of those, as text or levels

# Up to this size of data, a design keeps the numeric columns that its formula does not use.
MAX_SPARE_CELLS = 2_000_000


def check_levels(name: str, count: int) -> None:
    """Refuse a factor with too many levels, which is nearly always an ID column."""
    if count > MAX_LEVELS:
        raise CensregError(
            f"{name} would be a factor with {count:,} levels, and the limit is {MAX_LEVELS:,}. "
            "If it identifies rows or groups, leave it out of the formula or pass it as cluster=."
        )


def check_constants(name: str, count: float, most: int) -> None:
    """Refuse a list of constants, such as a range, that is too long."""
    if not count <= most:
        raise CensregError(
            f"{name} is too long: it makes {count:,.0f} constants, and the limit is {most:,}. "
            "List fewer, or compare with < and > instead."
        )


def check_matrix(name: str, rows: int, columns: int) -> None:
    """Refuse a matrix that is too wide, or too large to hold."""
    if columns > MAX_COLUMNS:
        raise CensregError(
            f"{name} would make {columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Use fewer terms, interactions or factor levels."
        )
    if rows * columns > MAX_CELLS:
        raise CensregError(
            f"{name} would make a matrix of {rows:,} rows by {columns:,} columns, and the limit "
            f"is {MAX_CELLS:,} cells. Use fewer rows, terms or factor levels."
        )
