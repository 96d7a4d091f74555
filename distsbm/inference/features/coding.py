"""Turns vertex attributes into a matrix of features, and says what it did."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from distsbm.common.wording import counted, listed, shown
from distsbm.errors import InputError, notices
from distsbm.inference.features.settings import MAX_FEATURES

_FLAG, _NUMBER, _CATEGORY = "flag", "number", "category"
_FEW_VERTICES = 10
_ID_TITLE = re.compile(r"(?i:(.*[\W_])?(id|index|uuid))|.*[a-z](Id|ID)")
_MISSING = ("", "nan", "n/a", "#n/a", "null", "?")
_TRUTH = {"true": 1.0, "false": 0.0}


class Features(NamedTuple):
    """`matrix` is vertices x features. `table` has a row for each feature, and `left_out` gives reasons.

    The table's columns are `feature`, its `column` and `kind`, the column's `missing` values, and the
    `centre` and `scale` by which a number was standardised.
    """

    matrix: sparse.csc_array
    table: pd.DataFrame
    left_out: dict[str, str]


def code_features(
    attributes: pd.DataFrame, columns: Sequence[str] | None, categorical: Sequence[str]
) -> Features:
    """Code the named columns, or every column that can explain something.

    Categories become one feature for each value. Flags (0 or 1, true or false) stay as they are, and
    other numbers are standardised. A missing value is 0 in every feature of its column.
    """
    if not len(attributes.columns):
        raise InputError("The vertices have no attributes. Give a table of them with --vertices FILE.")
    for name in (*(columns or ()), *categorical):
        if name not in attributes.columns:
            raise InputError(
                f"The vertices have no column {shown(name)}. They have {listed(list(attributes))}."
            )
    parts, left_out, n_features = [], {}, 0
    for name in attributes.columns if columns is None else dict.fromkeys([*columns, *categorical]):
        values, kind = _interpret(attributes[name], name in categorical)
        asked = columns is not None or name in categorical
        if reason := _uselessness(values, kind):
            left_out[name] = reason
            continue
        if _is_identifier(name, values, kind):
            if not asked:
                left_out[name] = "identifier-like"
                continue
            notices.warning(
                f"The column {shown(name)} looks like an identifier, which cannot explain blocks."
            )
        n_features += values.nunique() if kind == _CATEGORY else 1
        if n_features > MAX_FEATURES:
            raise InputError(
                f"With the column {shown(name)} there are {n_features:,} features, above the limit of "
                f"{MAX_FEATURES:,}. Choose fewer with --columns."
            )
        parts.append(_code(name, values, kind))
    if not parts:
        raise InputError(f"No column can serve as a feature. {_reasons(left_out)}")
    table = pd.DataFrame([row for _, rows in parts for row in rows])
    if (repeated := table["feature"].duplicated()).any():
        raise InputError(
            f"Two features would be named {shown(table['feature'][repeated].iloc[0])}. Rename a column."
        )
    _report(table, left_out, attributes)
    return Features(sparse.hstack([matrix for matrix, _ in parts], format="csc"), table, left_out)


def _interpret(column: pd.Series, categorical: bool) -> tuple[pd.Series, str]:
    """The values, as numbers or text with NaN where missing, and their kind."""
    if pd.api.types.is_datetime64_any_dtype(column) or pd.api.types.is_timedelta64_dtype(column):
        values = column.astype("int64").where(column.notna()) if not categorical else column.astype(str)
    elif pd.api.types.is_numeric_dtype(column):
        values = column.astype(float).replace([np.inf, -np.inf], np.nan)
    else:
        values = column.astype(object).map(str, na_action="ignore").astype("string").str.strip()
        values = values.mask(values.str.lower().isin(_MISSING))
        if values.dropna().str.lower().isin(_TRUTH).all():
            values = values.str.lower().map(_TRUTH).astype(float)
    if not pd.api.types.is_numeric_dtype(values):
        return values, _CATEGORY
    if categorical:
        return values.map(lambda value: f"{value:.15g}", na_action="ignore"), _CATEGORY
    return values, _FLAG if values.dropna().isin([0, 1]).all() else _NUMBER


def _uselessness(values: pd.Series, kind: str) -> str | None:
    if values.isna().all():
        return "empty"
    distinct = values.fillna(0).nunique() if kind == _FLAG else values.nunique(dropna=kind == _NUMBER)
    return "constant" if distinct == 1 else None


def _is_identifier(name: str, values: pd.Series, kind: str) -> bool:
    """Text that seldom repeats, or whole numbers that never do and are a numbering or titled as one."""
    present, distinct = values.dropna(), values.nunique()
    if kind == _CATEGORY:
        return bool(distinct > _FEW_VERTICES and distinct > len(present) / 2) or distinct == len(values)
    if distinct < len(present) or distinct <= 2 or (present % 1).any():
        return False
    return bool(_ID_TITLE.fullmatch(name) or present.max() - present.min() == distinct - 1)


def _code(name: str, values: pd.Series, kind: str) -> tuple[sparse.csc_array, list[dict[str, object]]]:
    row = {"column": name, "kind": kind, "missing": int(values.isna().sum()), "centre": 0.0, "scale": 1.0}
    if kind == _CATEGORY:
        codes, levels = pd.factorize(values, sort=True)
        present = np.flatnonzero(codes >= 0)
        matrix = sparse.csc_array(
            (np.ones(len(present)), (present, codes[present])), (len(codes), len(levels))
        )
        return matrix, [{"feature": f"{name}={level}", **row} for level in levels]
    if kind == _NUMBER:
        size = values.abs().max()  # dividing by it first keeps the squares finite
        centre, scale = (values / size).mean(), (values / size).std(ddof=0)
        values, row["centre"], row["scale"] = (values / size - centre) / scale, centre * size, scale * size
    return sparse.csc_array(values.fillna(0).to_numpy(float)[:, None]), [{"feature": name, **row}]


def _report(table: pd.DataFrame, left_out: dict[str, str], attributes: pd.DataFrame) -> None:
    columns = table.drop_duplicates("column")
    kinds = Counter(columns["kind"])
    words = {_CATEGORY: "categorical", _NUMBER: "numeric", _FLAG: "yes-or-no"}
    sources = ", ".join(f"{count:,} {words[kind]}" for kind, count in kinds.items())
    found = f"{counted(len(table), 'feature')} from {counted(len(columns), 'column')} ({sources})."
    notices.info(f"{found} {_reasons(left_out)}".strip())
    if len(gaps := columns[columns["missing"] > 0]):
        notices.warning(
            f"{counted(gaps['missing'].sum(), 'missing value')} in {listed(list(gaps['column']))}: a missing "
            "number counts as the mean, and a missing category or flag as none."
        )
    numbers = [attributes[name].dropna() for name in columns["column"][columns["kind"] == _NUMBER]]
    codes = [each.name for each in numbers if each.dtype.kind in "iuf" and not (each % 1).any()]
    if codes:
        notices.info(
            f"Whole numbers in {listed(codes)} are taken as amounts. If they are codes, use --categorical."
        )


def _reasons(left_out: dict[str, str]) -> str:
    by_reason = defaultdict(list)
    for name, reason in left_out.items():
        by_reason[reason].append(name)
    return " ".join(f"Left out as {reason}: {listed(names)}." for reason, names in by_reason.items())
