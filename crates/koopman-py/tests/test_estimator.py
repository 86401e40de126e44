import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from fedmd import FilteredEDMD


def squares(states):
    return np.column_stack([states, states**2])


def test_it_predicts_scores_clones_and_pickles(pairs):
    with pytest.raises(NotFittedError):
        FilteredEDMD().predict(pairs[0])
    model = pickle.loads(pickle.dumps(clone(FilteredEDMD(squares)).fit(*pairs)))
    assert_allclose(model.predict(pairs[0]), pairs[1], atol=1e-12)
    assert_allclose(model.score(*pairs), 1)
    assert_allclose(
        model.transform(pairs[1]), model.transform(pairs[0]) * model.eigenvalues_, atol=1e-10
    )


def test_partial_fits_add_up_to_the_whole(record):
    whole, parts = FilteredEDMD(delays=6).fit(record), FilteredEDMD(delays=6)
    for rows in np.split(record, [300, 303, 700]):
        parts.partial_fit(rows, continues=True)
    assert parts.spectrum_.pairs == whole.spectrum_.pairs
    assert_allclose(parts.eigenvalues_, whole.eigenvalues_, atol=1e-10)
    assert parts.partial_fit(record).spectrum_.pairs == 2 * whole.spectrum_.pairs
    assert parts.fit(record).spectrum_.pairs == whole.spectrum_.pairs


def test_it_works_in_a_pipeline_and_a_grid_search(pairs, record):
    assert_allclose(
        make_pipeline(FilteredEDMD("poly:2"), LinearRegression()).fit(*pairs).score(*pairs), 1
    )
    search = GridSearchCV(FilteredEDMD(), {"dictionary": ["poly:1", "poly:2"]}).fit(*pairs)
    assert search.best_params_ == {"dictionary": "poly:2"}
    search = GridSearchCV(FilteredEDMD(), {"delays": [1, 12]}, cv=TimeSeriesSplit(3)).fit(record)
    assert search.best_params_ == {"delays": 12}
    assert search.transform(record).shape == (900, 25) and np.isrealobj(search.transform(record))
