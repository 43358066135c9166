"""Tables of other libraries, as pandas has them."""

from typing import Any

from nngp_study.errors import InputError


def as_pandas(source: Any) -> Any:
    """A polars frame or an Arrow table is converted. Anything else comes back as it is."""
    if type(source).__name__ == "LazyFrame":
        raise InputError("A LazyFrame holds no values yet. Call .collect() on it first.")
    return source.to_pandas() if hasattr(type(source), "to_pandas") else source
