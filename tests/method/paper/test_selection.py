import numpy as np

from seshapelets_stream.method.default.selection import select_greedily
from seshapelets_stream.method.paper.selection import discriminant_scores, select

# By column, S_B is 4, 36 and 0, and S_W is 0, 16 and 4.
DISTANCES = np.array([[1.0, 0, 1], [1, 4, 3], [3, 6, 1], [3, 10, 3]])
LABELS = np.array([0, 0, 1, 1])


def test_scores_are_the_diagonal_of_the_scatter_difference():
    assert discriminant_scores(DISTANCES, LABELS, 1).tolist() == [4, 20, -4]
    assert discriminant_scores(DISTANCES, LABELS, 10).tolist() == [4, -124, -40]


def test_a_larger_weight_prefers_compact_classes_to_distant_ones():
    assert select(DISTANCES, LABELS, 2, weight=1).tolist() == [1, 0]
    assert select(DISTANCES, LABELS, 2, weight=10).tolist() == [0, 2]


def test_greedy_selection_passes_over_a_repeat():
    a, b = np.array([[1.0, 1, -1, -1], [1, -1, 1, -1]])
    features, targets = np.column_stack([a, a, b]), (2 * a + b)[:, None]
    assert select_greedily(features, targets, 2, first=[]).tolist() == [0, 2]
    assert select_greedily(features, targets, 2, first=[1]).tolist() == [1, 2]
