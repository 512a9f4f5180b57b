"""Numbers as they read in a sentence."""


def counted(count: int, noun: str) -> str:
    """A count with its noun: 1 row, 1,200 rows."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def dollars(amount: float) -> str:
    return f"{'-' if amount < 0 else ''}${abs(amount):,.2f}"


def labels_in(table: list[list[str]]) -> int:
    """How many of the first columns hold names, not numbers."""
    header = table[0]
    return header.index("Against" if "Against" in header else "Agent") + 1
