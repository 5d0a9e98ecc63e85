"""A column must have the type that the model's encoder was fitted on."""

import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import qhub


@pytest.mark.parametrize("imputed", [False, True])
@pytest.mark.parametrize(("fitted", "given", "wanted"), [(str, int, "text"), (int, str, "number")])
def test_a_column_of_the_other_type_is_named(imputed, fitted, given, wanted):
    rows = pd.DataFrame({"age": [20, 30, 40, 50], "zip": [10, 20, 10, 20]})
    steps = [SimpleImputer(strategy="most_frequent")] * imputed
    encoder = make_pipeline(*steps, OneHotEncoder(handle_unknown="ignore"))
    columns = make_column_transformer((encoder, ["zip"]), remainder="passthrough")
    model = make_pipeline(columns, LogisticRegression())
    model.fit(rows.astype({"zip": fitted}), [0, 1, 0, 1])
    with pytest.raises(qhub.QhubError, match=f"column 'zip' holds .* --types zip={wanted}"):
        qhub.load(model, data=rows.astype({"zip": given}))
