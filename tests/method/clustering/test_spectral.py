import numpy as np
from sklearn.metrics import adjusted_rand_score

from seshapelets_stream.method.clustering.spectral import (
    local_affinity,
    rbf_affinity,
    spectral_clusters,
)

TRUTH = np.repeat([0, 1, 2], 30)
BLOBS = np.random.default_rng(0).normal(size=(90, 4)) + 12 * np.eye(4)[TRUTH]


def test_the_eigengap_finds_the_number_of_clusters():
    assert adjusted_rand_score(TRUTH, spectral_clusters(local_affinity(BLOBS), None, 0)) == 1


def test_affinities_that_underflow_still_give_clusters():
    assert set(spectral_clusters(rbf_affinity(1e3 * BLOBS), 3, 0)) == {0, 1, 2}
