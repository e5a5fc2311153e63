import msgspec
import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from seshapelets_stream.messages.float_json import json_rows

numbers = st.floats(0, 20) | st.floats(0, 1e9) | st.floats(-1e30, -1) | st.floats(1e9, 1e30)


@given(arrays(float, array_shapes(min_dims=2, max_dims=2, min_side=0), elements=numbers))
@example(np.array([[0, 0.00004, 0.0001, 1, 10.5, 9.99996, 100, 999_999_999.99996]]))
@example(np.full((3, 2), 999_999_999.1234))
def test_rows_are_written_as_the_encoder_writes_them(table):
    assert json_rows(table) == [msgspec.json.encode(row) for row in table.round(4).tolist()]
