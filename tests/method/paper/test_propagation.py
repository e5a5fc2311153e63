import numpy as np

from seshapelets_stream.method.paper.propagation import propagate


def spread(positions, labels):
    return propagate(np.array(positions, float)[:, None, None], np.array(labels)).tolist()


def test_a_label_travels_until_the_nearest_neighbour_has_one():
    # 0 -> 4 -> 7 -> 9, whose nearest is 7 again. Nothing points at 20.
    assert spread([0, 4, 7, 9, 20], [1, -1, -1, -1, -1]) == [1, 1, 1, 1, -1]


def test_the_nearer_source_wins_a_conflict():
    assert spread([0, 3, 5], [0, -1, 1]) == [0, 1, 1]
    assert spread([0, 2, 5], [0, -1, 1]) == [0, 0, 1]


def test_a_label_does_not_skip_a_labelled_neighbour():
    assert spread([0, 1, 3], [0, 1, -1]) == [0, 1, -1]
