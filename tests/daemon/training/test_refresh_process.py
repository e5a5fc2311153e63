import pickle
import threading
from contextlib import closing

from seshapelets_stream.daemon.training.refresh_process import RefreshProcess
from seshapelets_stream.engine.refresh.job import RefreshFailure
from tests.engine.stream import Stream
from tests.harness import eventually


def test_a_job_that_cannot_be_sent_fails_at_once():
    with closing(RefreshProcess(timeout=3600)) as refresher:
        refresher.start(threading.Lock())
        outcome = eventually(refresher.outcome)
    assert isinstance(outcome, RefreshFailure)
    assert "cannot pickle" in outcome.reason


def test_a_job_carries_nothing_of_the_model_that_assigning_changes():
    stream = Stream().taught("wave", "spike")
    serving, windows = stream.state.served(stream.state.serving.version), stream.make(20, "wave")
    vars(serving.model).pop("_plan", None)
    before = pickle.dumps(serving)
    records = serving.records(windows, serving.predict(windows))
    assert pickle.dumps(serving) == before
    copy = pickle.loads(before)
    assert copy.records(windows, copy.predict(windows)) == records
