"""What a user can settle where detection cannot."""

import codecs
from dataclasses import dataclass

from distsbm.common.checks import check_choice
from distsbm.errors import InputError

FORMATS = (
    *("edges", "adjacency", "incidence", "nominations", "multiplex", "extended"),
    *("adjlist", "sif", "parquet", "excel"),
    *("mtx", "npz", "npy", "graphml", "gexf", "gml", "pajek", "json"),
    *("infomap", "mpx", "mat", "h5ad", "gt", "rdata"),
)
WEIGHT_RULES = ("round", "log", "binary")
DECIMAL_MARKS = {"point": ".", "comma": ","}
BLANKS = " "
"""As a separator: any run of spaces and tabs."""
_SEPARATORS = {"tab": "\t", r"\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": BLANKS}


@dataclass(frozen=True)
class FileOptions:
    """How a file is written. None leaves a matter to detection."""

    format: str | None = None
    source_column: str | int | None = None
    target_column: str | int | None = None
    weight_column: str | int | None = None
    separator: str | None = None
    header: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    layer_column: str | int | None = None
    graph: str | int | None = None
    bipartite: bool | None = None

    def __post_init__(self) -> None:
        check_choice("format", self.format, FORMATS)
        check_choice("decimal", self.decimal, DECIMAL_MARKS)
        mark = self.separator_mark
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0'):
            raise InputError(
                f"The separator must be one character, or tab, space, comma, semicolon or pipe, not {mark!r}."
            )
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(
                    f"{self.encoding!r} is not an encoding. Examples are cp1252, cp1251 and shift_jis."
                ) from None

    def refuse_unused(self, subject: str, *usable: str) -> None:
        for option, value in vars(self).items():
            if value is not None and option not in (*usable, "bipartite"):
                raise InputError(f"The {option.replace('_', '-')} option does not apply to {subject}.")

    @property
    def separator_mark(self) -> str | None:
        return None if self.separator is None else _SEPARATORS.get(self.separator.lower(), self.separator)

    @property
    def names_columns(self) -> bool:
        """Whether an option shows that a table is an edge list."""
        return any(
            column is not None for column in (self.source_column, self.target_column, self.layer_column)
        )

    @property
    def describes_table(self) -> bool:
        given = (
            self.source_column,
            self.target_column,
            self.weight_column,
            self.separator,
            self.header,
            self.decimal,
        )
        return any(option is not None for option in given)

    @property
    def ignores_weights(self) -> bool:
        return str(self.weight_column).lower() == "none" and self.weight_column is not None
