"""Clusters a file with the daemon's engine, in two passes: learn, then assign."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

import numpy as np
from msgspec.structs import replace

from seshapelets_stream.engine.commands.spelling import names_in_use
from seshapelets_stream.engine.local import LocalEngine
from seshapelets_stream.engine.serving.length_warning import LengthWarning
from seshapelets_stream.engine.serving.sampler import BURST, TURNOVER_S
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.example import NO_WINDOWS, Example, reveal_labels
from seshapelets_stream.messages.assignment import Assignment
from seshapelets_stream.messages.commands import Label
from seshapelets_stream.messages.events import RefreshFailed, Rejected
from seshapelets_stream.messages.limits import MAX_CLASSES
from seshapelets_stream.messages.spelling import Spellings
from seshapelets_stream.messages.window import Window, describe_channels

# A batch ends when it reaches either limit. Larger ones have less overhead, but take more memory.
_MAX_BATCH_VALUES = 2**17  # points, which take 1 MB
_MAX_BATCH_WINDOWS = 500  # windows


def learn_examples(
    settings: EngineSettings,
    examples: Iterable[Example],
    share: float,
    before_fit: Callable[[LocalEngine], None] | None = None,
) -> LocalEngine:
    """Sample the windows, apply `share` of their labels, and return an engine with a model.

    `before_fit` may add other labels. Blocks for the one fit. Raises UserError if a label is
    rejected or no model can be fitted.
    """
    # A stream's sample favours recent windows. In a file, each should have the same chance.
    engine = LocalEngine(settings, least_chance=0.0)
    for batch in _batches(one_spelling(_in_file_order(examples)), share):
        # Advance the clock enough to refill the sampler's token bucket: a file needs no rate limit.
        engine.now += BURST * TURNOVER_S
        engine.learn([example.window for example, _ in batch])
        for example, revealed in batch:
            if revealed and example.label is not None:
                window = example.window
                answer = engine.command(Label(example.label, window.id, window=window))
                if isinstance(answer, Rejected):
                    raise UserError(f"cannot label window {window.id}: {answer.reason}")
    if before_fit:
        before_fit(engine)
    engine.tick(insist=True)
    if engine.state.serving is None:
        failures = [event.reason for event in engine.events if isinstance(event, RefreshFailed)]
        raise UserError(failures[-1] if failures else NO_WINDOWS)
    return engine


def assign_examples(
    engine: LocalEngine, examples: Iterable[Example], share: float
) -> Iterator[tuple[Assignment, Window, str | None]]:
    """Yield each assignment, with its window, and the window's label if that was held back.

    `share` must be the one given to `learn_examples`. Raises UserError for a window whose channels
    are not the model's. It logs one warning if windows are resampled.
    """
    serving, warning = engine.state.serving, LengthWarning()
    for batch in _batches(one_spelling(examples, names_in_use(engine.state)), share):
        windows = [example.window for example, _ in batch]
        for window in windows:
            if serving and not serving.accepts(window):
                raise UserError(
                    f"window {window.id} has {describe_channels(window.channels)}, "
                    f"but the others have {describe_channels(serving.version.channels)}"
                )
        warning.check(engine.state, np.array([w.values.shape[1] for w in windows]), engine.now)
        held_back = (None if revealed else example.label for example, revealed in batch)
        yield from zip(engine.assign(windows), windows, held_back, strict=True)


def one_spelling(examples: Iterable[Example], known: Iterable[str] = ()) -> Iterator[Example]:
    """Give labels that differ only in case, spacing or Unicode form their first spelling."""
    spelled = lru_cache(MAX_CLASSES)(Spellings(known))
    for each in examples:
        label = each.label and spelled(each.label)
        yield each if label == each.label else Example(each.window, label)


def _in_file_order(examples: Iterable[Example]) -> Iterator[Example]:
    """Give each window that has no time its row as one, so that a fit knows a sensor's order."""
    for row, each in enumerate(examples):
        yield each if each.window.ts else Example(replace(each.window, ts=row), each.label)


def _batches(examples: Iterable[Example], share: float) -> Iterator[list[tuple[Example, bool]]]:
    """Yield the examples in batches, each example with whether its label is revealed."""
    batch, values = [], 0
    for example, revealed in reveal_labels(examples, share):
        batch.append((example, revealed))
        values += example.window.values.size
        if values >= _MAX_BATCH_VALUES or len(batch) >= _MAX_BATCH_WINDOWS:
            yield batch
            batch, values = [], 0
    if batch:
        yield batch
