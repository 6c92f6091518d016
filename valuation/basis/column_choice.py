"""Choose among a file's columns by their headings. Where those do not settle it, the user is asked."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence

from portfolios.errors import ValuationError
from portfolios.reading.number_tables.labels import bare, sex_of, words_of
from portfolios.reading.number_tables.table import FigureColumn, NumberTable

_NO_FIGURES = ("no", "nomor", "year", "tahun")  # a count of the rows, or the year of the table


def figure_columns(
    table: NumberTable, name: str | None, besides: Collection[FigureColumn] = ()
) -> list[FigureColumn]:
    """The columns that have this name, or else those that could hold the figures."""
    if name is not None:
        return table.named(name)
    others = [column for column in table.columns if not column.is_index and column not in besides]
    return narrowed(
        others, lambda column: table.holds_figures(column) and bare(column.heading) not in _NO_FIGURES
    )


def narrowed(columns: list[FigureColumn], *tests: Callable[[FigureColumn], bool]) -> list[FigureColumn]:
    """Those that pass the first test that any passes; all of them if there is none."""
    return next((passed for test in tests if (passed := list(filter(test, columns)))), columns)


def mentions(column: FigureColumn, words: Collection[str]) -> bool:
    return any({*words_of(label), bare(label)}.intersection(words) for label in column.labels)


def for_sex(table: NumberTable, columns: list[FigureColumn], sex: str) -> list[FigureColumn]:
    """Of columns for several sexes, those for this one."""
    labels = {label for column in table.columns for label in (*column.labels, *column.groups)}
    if "q" in labels:  # then l and p are no sexes
        labels -= {"l", "p"}
    sexes = {
        column: next(
            filter(None, (sex_of(label, labels) for label in (*column.labels, *column.groups))), None
        )
        for column in columns
    }
    if not {"male", "female"} <= set(sexes.values()):
        return columns
    own = [column for column in columns if sexes[column] == sex]
    # A label that is centred over its block misses the block's first columns, and takes in the next's.
    unlabelled = {column.heading for column in columns if sexes[column] is None}
    if not own or any(column.heading in unlabelled for column in own):
        raise which_column(table, columns)
    return own


def only_column(
    table: NumberTable, columns: Sequence[FigureColumn], unlike: Collection[str] = ()
) -> FigureColumn:
    """`unlike` are words in a heading which show that the column holds something else."""
    if len(columns) != 1:
        raise which_column(table, columns)
    if mentions(columns[0], unlike):
        raise ValuationError(
            f"{table.name}: the column '{columns[0].name}' does not seem to hold the figures needed here;"
            " if it does, name it with 'column'"
        )
    return columns[0]


def parts_of_one_column(
    table: NumberTable, columns: list[FigureColumn], unlike: Collection[str]
) -> list[FigureColumn]:
    """As `only_column`. But a long table is often printed in parts, side by side under the same headings."""
    if len({column.labels for column in columns}) != 1:
        raise which_column(table, columns)
    only_column(table, columns[:1], unlike)
    return columns


def which_column(table: NumberTable, columns: Sequence[FigureColumn]) -> ValuationError:
    if not columns:
        return ValuationError(f"{table.name}: it has no column of figures, only: {table.headings()}")
    message = f"{table.name}: say which column to read with 'column'; it has: {table.headings(columns)}"
    heading, count = Counter(column.labels for column in columns).most_common(1)[0]
    if count > 1:
        message += (
            f"; {count} are headed '{heading[0][:60]}', so choose a block too, as with cells = \"H6:M107\""
        )
    return ValuationError(message)
