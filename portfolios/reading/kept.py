"""The columns that pass through to the results, in types that every warehouse takes."""

from collections.abc import Sequence

import polars as pl

from portfolios.errors import ValuationError

_FLOAT_DIGITS, _INTEGER_DIGITS = 15, 18


def warehouse_type(dtypes: Sequence[pl.DataType], *, figures: bool) -> pl.DataType:
    """The one type that holds a column of all files. `figures` are valued as floats, so they stay numbers."""
    types = {_plain_type(dtype) for dtype in dtypes if dtype != pl.Null}
    if types == {pl.Int64(), pl.Float64()} or (figures and types != {pl.Int64()}):
        return pl.Float64()
    return types.pop() if len(types) == 1 else pl.String()


def _plain_type(dtype: pl.DataType) -> pl.DataType:
    if dtype.is_integer() and dtype not in (pl.UInt64, pl.Int128, pl.UInt128):
        return pl.Int64()
    if isinstance(dtype, pl.Decimal):
        if dtype.scale == 0 and dtype.precision <= _INTEGER_DIGITS:
            return pl.Int64()
        return pl.Float64() if dtype.precision <= _FLOAT_DIGITS else pl.String()
    if dtype.is_float():
        return pl.Float64()
    if isinstance(dtype, pl.Datetime):
        return pl.Datetime("us", "UTC")
    return dtype if dtype in (pl.Boolean, pl.Date) else pl.String()


def as_type(series: pl.Series, dtype: pl.DataType, source: str) -> pl.Series:
    if series.dtype in (pl.Duration, pl.Time):
        return series.dt.to_string("iso")
    cast = series.cast(dtype, strict=False)
    if dtype == pl.String and series.dtype.is_float():  # 12 is one code, whatever stands beside it
        return cast.str.strip_suffix(".0")
    if dtype != pl.Float64:
        return cast
    if series.dtype.is_integer() and (lost := cast.cast(series.dtype, strict=False).ne_missing(series)).any():
        raise ValuationError(
            f"{source}: --keep: {series.filter(lost)[0]} in the column '{series.name}' has too many digits"
            " to be kept beside fractions; store the column as text"
        )
    return cast.set(~cast.is_finite().fill_null(value=True), None)
