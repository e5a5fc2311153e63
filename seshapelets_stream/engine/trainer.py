"""The one writer of labels and models: carries out commands, and starts and ends refreshes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from seshapelets_stream.engine.commands import label, name
from seshapelets_stream.engine.refresh.job import Candidate, Failure, Job, Outcome
from seshapelets_stream.engine.refresh.policy import Policy
from seshapelets_stream.engine.refresh.promotion import adopt, give_ids, record
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.messages import commands as ops
from seshapelets_stream.messages.errors import Refusal
from seshapelets_stream.messages.events import ModelRejected, NewCluster, NewModel, RefreshFailed
from seshapelets_stream.state.entries import Version
from seshapelets_stream.state.state import State
from seshapelets_stream.state.transaction import Draft, Objection

PATIENCE = 2  # rejections in a row, after which new labels go through regardless


@dataclass
class _Running:
    job: Job
    trigger: str
    started: float
    requested: int
    outdated: bool = False  # a name or the serving model changed meanwhile


class Trainer:
    def __init__(self, settings: EngineSettings, find: label.Find, now: float) -> None:
        self._settings, self._find, self._since = settings, find, now
        self._policy = Policy(settings)
        self._running: _Running | None = None
        self._rejections = 0

    @property
    def refreshing(self) -> bool:
        return self._running is not None

    @property
    def failing(self) -> bool:
        return self._policy.setbacks > 0

    def obey(self, draft: Draft, commands: Sequence[ops.Command]) -> None:
        """Answer each command, and whatever the workers have reported."""
        label.settle_waiting(draft, self._settings, self._since)
        ids = {each.origin.id for each in commands if each.origin.id is not None}
        near = self._find(ids) if ids else {}
        for command in commands:
            try:
                self._carry_out(draft, command, near)
            except (Objection, Refusal) as objection:
                draft.rejected(command.origin, str(objection))
        alarm = draft.state.alarm
        if alarm and alarm.drift.ts != draft.state.progress.drift_reported:
            draft.events.append(alarm.drift)
            draft.advance(drift_reported=alarm.drift.ts)

    def next_job(self, state: State, now: float, insist: bool = False) -> Job | None:
        """A refresh to start, if one is due. Its outcome must be passed to `conclude`."""
        trigger = None if self._running else self._policy.trigger(state, now)
        if trigger is None and insist and not self._running and (state.sample or state.labels):
            trigger = "command" if state.serving else "first"
        if trigger is None:
            return None
        fit = self._settings.fit
        job = Job(
            options=replace(fit, seed=fit.seed + self._policy.setbacks),
            labels=tuple(sorted(state.labels.values(), key=lambda each: each.serial)),
            sample=tuple(state.sample[slot] for slot in sorted(state.sample)),
            ancestors=tuple(state.served(state.models[n]) for n in sorted(state.models)[::-1]),
            named=state.registry.clusters,
        )
        self._running = _Running(job, trigger, now, state.progress.requested)
        return job

    def conclude(self, draft: Draft, outcome: Outcome) -> None:
        running, self._running = self._running, None
        if running is None or running.outdated:
            return
        if running.requested > draft.state.progress.served:
            draft.advance(served=running.requested)
        ts, trigger, seconds = draft.ts, running.trigger, round(draft.now - running.started, 3)
        well = False
        if isinstance(outcome, Failure):
            record(
                draft, RefreshFailed(ts=ts, trigger=trigger, seconds=seconds, reason=outcome.reason)
            )
        elif (reason := outcome.objection) and not self._overrules(draft.state):
            self._rejections += 1
            record(draft, ModelRejected(ts=ts, trigger=trigger, seconds=seconds, reason=reason))
        else:
            self._rejections, well = 0, True
            self._accept(draft, running, outcome, seconds)
        self._policy.ended(draft.now, well)

    def _overrules(self, state: State) -> bool:
        fitted = frozenset(state.serving.version.serials if state.serving else ())
        return self._rejections >= PATIENCE and state.serials != fitted

    def _accept(self, draft: Draft, running: _Running, made: Candidate, seconds: float) -> None:
        job = running.job
        version = Version(
            number=0,
            model=made.model,
            channels=made.channels,
            clusters=give_ids(draft, made.inherited),
            classes=made.classes,
            at=draft.now,
            trigger=running.trigger,
            options=self._settings.fit.fingerprint,
            serials=tuple(each.serial for each in job.labels),
            sample_size=len(job.sample),
            sample_at=max((each.at for each in job.sample), default=0.0),
            doubts=made.doubts,
        )
        version = adopt(draft, version, self._settings.kept_models)
        draft.stage_seconds = dict(made.stage_seconds)
        event = NewModel(
            ts=draft.ts,
            trigger=running.trigger,
            seconds=seconds,
            model=version.number,
            labels=len(job.labels),
            sample=len(job.sample),
            clusters=len(set(version.clusters)),
            note=made.objection and f"served for the new labels' sake, although {made.objection}",
        )
        record(draft, event)
        for group, cluster in enumerate(version.clusters):
            if made.inherited[group] is None:
                draft.events.append(
                    NewCluster(
                        ts=draft.ts,
                        cluster=cluster,
                        label=made.classes[group] if group < len(made.classes) else None,
                        model=version.number,
                        windows=made.sizes[group],
                    )
                )

    def _carry_out(self, draft: Draft, command: ops.Command, near: label.Near) -> None:
        origin, action, capacity = command.origin, command.action, self._settings.label_buffer
        match action:
            case Refusal():
                raise action
            case ops.Label():
                label.label(draft, origin, action, near, capacity)
            case ops.Unlabel():
                label.unlabel(draft, origin, action)
            case ops.Name():
                name.name(draft, origin, action, capacity)
            case ops.Rename():
                name.rename(draft, origin, action)
            case ops.Refresh():
                _request_refresh(draft, origin)
            case ops.Pin():
                _pin(draft, origin, action.model)
            case ops.Unpin():
                draft.register(pinned=None)
                draft.applied(origin, model=max(draft.state.models, default=None))
        if self._running and isinstance(action, ops.Name | ops.Rename | ops.Pin):
            self._running.outdated = True


def _request_refresh(draft: Draft, origin: ops.Origin) -> None:
    if (pinned := draft.state.registry.pinned) is not None:
        raise Objection(f"model {pinned} is pinned; unpin it first")
    draft.advance(requested=draft.state.progress.requested + 1)
    draft.applied(origin)


def _pin(draft: Draft, origin: ops.Origin, number: int) -> None:
    if number not in draft.state.models:
        kept = ", ".join(map(str, sorted(draft.state.models))) or "none yet"
        raise Objection(f"model {number} is not kept; the kept models are: {kept}")
    draft.register(pinned=number)
    draft.applied(origin, model=number)
