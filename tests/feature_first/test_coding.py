"""From attributes to features."""

import numpy as np
import pandas as pd
import pytest

from distsbm import InputError
from distsbm.inference.features.coding import code_features


def coded(columns=None, categorical=(), **attributes):
    features = code_features(pd.DataFrame(attributes), columns, categorical)
    return pd.DataFrame(features.matrix.toarray(), columns=features.table["feature"]), features


def test_each_kind_with_missing_values(caplog):
    matrix, features = coded(
        town=["b", "a", None, " b"],
        age=[10, 30, np.nan, np.inf],
        member=[1, 0, np.nan, 1],
        paid=["TRUE", "false", "True", "?"],
        marked=["x", None, None, "x"],
    )
    assert matrix.to_dict("list") == {
        "town=a": [0, 1, 0, 0],
        "town=b": [1, 0, 0, 1],
        "age": pytest.approx([-1, 1, 0, 0]),
        "member": [1, 0, 0, 1],
        "paid": [1, 0, 1, 0],
        "marked=x": [1, 0, 0, 1],
    }
    assert features.table.loc[2, ["missing", "centre", "scale"]].tolist() == pytest.approx([2, 20, 10])
    assert "7 missing values in 'town', 'age'" in caplog.text


def test_numbers_of_any_size_and_dates_are_standardised():
    days = pd.to_datetime(["2020-01-01", None, "2020-01-03", "2020-01-03"])
    matrix, _ = coded(huge=[1e300, 1e300, -1e300, -1e300], joined=days)
    np.testing.assert_allclose(matrix.T, [[1, 1, -1, -1], [-(2**0.5), 0, 0.5**0.5, 0.5**0.5]], atol=1e-6)


def test_useless_columns_are_left_out_and_named(caplog):
    caplog.set_level("INFO")
    rows = np.arange(30)
    matrix, features = coded(
        title=[f"book {row // 2 if row < 6 else row}" for row in rows],
        number=rows + 1,
        user_id=rows**2,
        income=rows**2,
        same=["a"] * 30,
        blank=[None] * 30,
    )
    assert list(matrix) == ["income"]
    identifiers = dict.fromkeys(["title", "number", "user_id"], "identifier-like")
    assert features.left_out == identifiers | {"same": "constant", "blank": "empty"}
    assert "Left out as identifier-like: 'title', 'number', 'user_id'." in caplog.text


def test_a_column_that_is_asked_for_is_used(caplog):
    matrix, _ = coded(["name"], name=list("abc"), other=[0, 1, 1])
    assert list(matrix) == ["name=a", "name=b", "name=c"]
    assert "looks like an identifier" in caplog.text


def test_codes_can_be_categories(caplog):
    caplog.set_level("INFO")
    assert list(coded(unit=[4, 17, 4, np.nan])[0]) == ["unit"]
    assert "`categorical`" in caplog.text
    assert set(coded(categorical=["unit"], unit=[4, 17, 4, np.nan])[0]) == {"unit=4", "unit=17"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "`vertices`"),
        ({"columns": ["agee"], "age": [1, 5]}, "no column 'agee'. They have 'age'"),
        ({"same": [1, 1]}, "constant: 'same'"),
        ({"a": ["b", "c", "c"], "a=b": [0, 1, 1]}, "named 'a=b'"),
        ({"word": [f"w{row // 3}" for row in range(18_000)]}, "6,000 features"),
    ],
)
def test_errors(arguments, cause):
    with pytest.raises(InputError, match=cause):
        coded(**arguments)
