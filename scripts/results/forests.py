"""Estimators for ``gj.methods.selector`` that several studies use."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.impute import SimpleImputer

_LARGEST_FEATURE = 1e30  # scikit-learn's trees work in float32


class Imputed:
    """Gives another selector the training set's median in place of each missing feature."""

    def __init__(self, selector: Any) -> None:
        self.selector = selector
        self.imputer = SimpleImputer(strategy="median")

    def fit(self, features: pd.DataFrame, costs: pd.DataFrame) -> None:
        self.imputer.fit(_clipped(features))
        self.selector.fit(self._filled(features), costs)

    def predict(self, features: pd.DataFrame) -> Any:
        return self.selector.predict(self._filled(features))

    def _filled(self, features: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(self.imputer.transform(_clipped(features)), features.index)


def _clipped(features: pd.DataFrame) -> np.ndarray:
    return np.clip(features.to_numpy(), -_LARGEST_FEATURE, _LARGEST_FEATURE)


class LeafMates:
    """Grows trees on log costs, and predicts the costs of the instances that share a leaf."""

    def __init__(self) -> None:
        self.trees = ExtraTreesRegressor(min_samples_leaf=2, max_features=0.33, random_state=0)

    def fit(self, features: pd.DataFrame, costs: pd.DataFrame) -> None:
        self.costs = costs.to_numpy()
        self.trees.fit(features, np.log(self.costs + 1e-6 * self.costs.max()))
        self.leaves = self.trees.apply(features)

    def predict(self, features: pd.DataFrame) -> np.ndarray:
        predicted = np.zeros((len(features), self.costs.shape[1]))
        for known, asked in zip(self.leaves.T, self.trees.apply(features).T, strict=True):
            predicted += pd.DataFrame(self.costs).groupby(known).mean().loc[asked].to_numpy()
        return predicted / self.trees.n_estimators


def forest() -> Imputed:
    return Imputed(LeafMates())
