from seshapelets_stream.daemon.pipeline.loss_log import LossLog
from seshapelets_stream.windowing.raw_window import ReadingCounts


def test_only_a_bulk_loss_is_a_warning_and_it_comes_once_a_minute(caplog):
    losses = LossLog(on_grid=False)

    def warnings_after(now, **counts):
        caplog.clear()
        losses.add(vars(ReadingCounts(**counts)))
        losses.log_if_due(now)
        return [each.message for each in caplog.records if each.levelname == "WARNING"]

    assert warnings_after(0, taken=1000, abandoned=60, filtered=9000) == []
    [warning] = warnings_after(1, taken=1000, abandoned=900)
    assert warning.startswith("960 of 2,000 readings are in no window")
    assert "--interval" in warning
    assert warnings_after(2, filtered=500) == []
    assert warnings_after(62)[0].startswith("All 500 values are left out; check --sensors")
