"""Text made safe for the file that it goes into."""


def one_line(name: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in name).split())


def csv_safe(name: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    name = one_line(name)
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name


def envi_safe(name: str) -> str:
    """ENVI's lists have no escapes for their own punctuation."""
    return one_line(name.translate(str.maketrans("{},;=", "()   "))) or "unnamed"
