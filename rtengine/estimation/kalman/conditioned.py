"""The states given more measurements, such as integer ambiguities, while the filter itself stays as it is."""

from typing import NamedTuple

import numpy as np

from receivers.compiled import kernel_of
from receivers.model.arrays import FloatArray, IntArray


class Conditioned(NamedTuple):
    """Their covariance is `float_covariance - gain.T @ gain`, of which only small parts are ever needed."""

    value: FloatArray
    float_covariance: FloatArray
    gain: FloatArray

    @classmethod
    def on_nothing(cls, value: FloatArray, covariance: FloatArray) -> "Conditioned":
        return cls(value, covariance, np.empty((0, len(value))))

    def given(self, cross: FloatArray, covariance: FloatArray, innovation: FloatArray) -> "Conditioned":
        """More measurements: their covariance with the states and among themselves, and their innovation."""
        whitener = np.linalg.inv(np.linalg.cholesky(covariance))
        gain = whitener @ cross
        value = self.value + whitener @ innovation @ gain
        return Conditioned(value, self.float_covariance, np.concatenate((self.gain, gain)))

    def covariance_of(self, index: IntArray) -> FloatArray:
        return _covariance_fast(self.float_covariance, self.gain, index)

    def covariance_rows(self, index: IntArray) -> FloatArray:
        rows: FloatArray = self.float_covariance.take(index, axis=0)
        if len(self.gain):
            rows -= self.gain.take(index, axis=1).T @ self.gain
        return rows


def _covariance(float_covariance: FloatArray, gain: FloatArray, index: IntArray) -> FloatArray:
    covariance: FloatArray = (float_covariance - gain.T @ gain)[np.ix_(index, index)]
    return covariance


@kernel_of(_covariance)
def _covariance_fast(float_covariance: FloatArray, gain: FloatArray, index: IntArray) -> FloatArray:
    covariance, taken = np.empty((len(index), len(index))), np.empty(len(index))
    for row in range(len(index)):
        for column in range(len(index)):
            covariance[row, column] = float_covariance[index[row], index[column]]
    for line in range(len(gain)):
        for row in range(len(index)):
            taken[row] = gain[line, index[row]]
        for row in range(len(index)):
            own = taken[row]
            for column in range(len(index)):
                covariance[row, column] -= own * taken[column]
    return covariance
