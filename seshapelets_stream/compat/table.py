"""Where the modules, classes and functions of release 15b80f5 are now.

When you move or rename something that was released, add it here or update its entry.
"""

from collections.abc import Mapping
from typing import NamedTuple


class Move(NamedTuple):
    """What became of one module. Its paths are relative to the package."""

    module: str  # its path now; the same as before if only names in it have changed
    names: Mapping[str, str] = {}  # old name to new name, or to `other.module:name`
    keywords: Mapping[str, str] = {}  # renamed parameters of its functions and constructors


MOVES: dict[str, Move] = {
    "broker.client": Move("broker.kafka_python.config"),
    "broker.clients": Move(
        "broker.factory",
        {"Client": "ClientFactory", "client_named": "client_factory"},
        keywords={
            "member": "consumer",
            "writer": "producer",
            "transactional_writer": "transactional_producer",
        },
    ),
    "broker.confluent_client": Move("broker.confluent.config", {"translation": "translate_error"}),
    "broker.confluent_member": Move(
        "broker.confluent.consumer", {"ConfluentMember": "ConfluentConsumer"}
    ),
    "broker.confluent_writer": Move(
        "broker.confluent.producer",
        {
            "ConfluentWriter": "ConfluentProducer",
            "ConfluentTransactionalWriter": "ConfluentTransactionalProducer",
        },
    ),
    "broker.errors": Move("broker.errors", {"COMPLAINTS": "CONNECTION_ERRORS"}),
    "broker.group": Move("broker.kafka_python.admin"),
    "broker.member": Move("broker.kafka_python.consumer", {"PythonMember": "KafkaPythonConsumer"}),
    "broker.reader": Move("broker.kafka_python.reader", {"Reader": "TopicReader"}),
    "broker.registry": Move(
        "broker.schema_registry",
        {
            "Reader": "RecordReader",
            "RegistryAway": "RegistryUnavailable",
            "Registry": "SchemaRegistry",
        },
    ),
    "broker.seam": Move(
        "broker.interfaces",
        {
            "LONGEST_PAUSE_MS": "MAX_POLL_INTERVAL_MS",
            "News": "RebalanceEvents",
            "Member": "Consumer",
            "Receipt": "DeliveryFuture",
            "Writer": "Producer",
            "Aborted": "TransactionAborted",
            "TransactionalWriter": "TransactionalProducer",
        },
        keywords={"gained": "assigned", "gone": "revoked"},
    ),
    "broker.topics": Move(
        "broker.kafka_python.admin",
        {"USUAL_LIMIT": "DEFAULT_MAX_MESSAGE_BYTES", "administering": "admin_client"},
    ),
    "broker.writer": Move(
        "broker.kafka_python.producer",
        {
            "PythonReceipt": "KafkaPythonFuture",
            "PythonWriter": "KafkaPythonProducer",
            "PythonTransactionalWriter": "KafkaPythonTransactionalProducer",
        },
    ),
    "cli.files": Move("cli.files", {"cluster": "cli.cluster:cluster"}),
    "cli.operate": Move(
        "cli.control",
        {"Asking": "CommandSettings", "asking_kafka": "sends_command", "label": "cli.label:label"},
    ),
    "cli.tables": Move("cli.status_table"),
    "daemon.archive": Move(
        "daemon.lookup.window_fetcher",
        {"Archive": "WindowFetcher"},
        keywords={"waiting": "on_wait"},
    ),
    "daemon.assembling": Move(
        "daemon.pipeline.reading_source",
        {"Assembling": "ReadingSource"},
        keywords={"member": "consumer", "report": "reporter"},
    ),
    "daemon.backup": Move("admin.backup"),
    "daemon.batch": Move(
        "daemon.pipeline.batch",
        {"assigned": "assign_batch", "held_back": "hold_batch", "misfit": "channel_mismatch"},
        keywords={"verdicts": "predictions"},
    ),
    "daemon.checkpoints": Move(
        "daemon.pipeline.checkpoint_store",
        {
            "checkpoints_topic": "compat.adapters:checkpoints_topic",
            "Checkpoints": "CheckpointStore",
        },
        keywords={"waiting": "on_wait"},
    ),
    "daemon.delivery": Move(
        "daemon.pipeline.delivery",
        keywords={
            "member": "consumer",
            "writer": "producer",
            "waiting": "on_wait",
            "new_writer": "new_producer",
        },
    ),
    "daemon.doctor": Move("admin.doctor"),
    "daemon.gauges": Move("daemon.monitoring.gauges", {"readings": "status_samples"}),
    "daemon.inlet": Move(
        "daemon.input_factory", {"MOST_A_BATCH": "MAX_BATCH_RECORDS", "Inlet": "InputFactory"}
    ),
    "daemon.inquiry": Move("admin.status", {"inquire": "fetch_status"}),
    "daemon.intake": Move(
        "daemon.pipeline.window_source", {"Intake": "InputSource", "WholeWindows": "WindowSource"}
    ),
    "daemon.lease": Move("broker.lazy_client", {"IDLE": "IDLE_TIMEOUT_S", "Lease": "LazyClient"}),
    "daemon.logs": Move("daemon.monitoring.logs"),
    "daemon.lookup": Move(
        "daemon.lookup.pending_labels",
        {
            "DIG_AFTER": "SEARCH_AFTER_S",
            "RESEND_AFTER": "RESEND_AFTER_S",
            "Lookup": "PendingLabelLookup",
        },
        keywords={"archive": "fetcher"},
    ),
    "daemon.mailbox": Move("broker.command_client", {"Mailbox": "CommandClient"}),
    "daemon.operating": Move(
        "admin.send",
        {"CONFIRM_TIMEOUT": "CONFIRM_TIMEOUT_S", "ask": "broker.command_client:ask"},
        keywords={"writer": "producer"},
    ),
    "daemon.past": Move(
        "daemon.console.topic_browser",
        {
            "DEAD_LETTERS": "MAX_DEAD_LETTERS",
            "SEARCHED": "MAX_SEARCHED_ASSIGNMENTS",
            "Past": "TopicBrowser",
        },
        keywords={"new_archive": "new_fetcher"},
    ),
    "daemon.pipeline": Move(
        "daemon.pipeline.loop",
        {"Route": "PipelineIO"},
        keywords={
            "member": "consumer",
            "intake": "source",
            "dead_letter_room": "dead_letter_payload",
            "route": "io",
            "report": "reporter",
            "vitals": "supervisor",
        },
    ),
    "daemon.preflight": Move("daemon.preflight", {"Written": "OutputTopics"}),
    "daemon.probe": Move(
        "daemon.monitoring.lag_probe", {"EVERY": "INTERVAL_S", "Probe": "LagProbe"}
    ),
    "daemon.reading_archive": Move(
        "daemon.lookup.reading_fetcher",
        {"ReadingArchive": "ReadingFetcher"},
        keywords={"waiting": "on_wait"},
    ),
    "daemon.refresh_child": Move("daemon.training.refresh_child"),
    "daemon.refresher": Move("daemon.training.refresh_process", {"Refresher": "RefreshProcess"}),
    "daemon.report": Move("daemon.monitoring.reporter", {"Report": "Reporter"}),
    "daemon.sending": Move("admin.send"),
    "daemon.site": Move("daemon.console.wiring", {"site": "console_app"}),
    "daemon.store": Move(
        "daemon.state_store",
        {"Deposed": "Fenced", "Store": "StateStore"},
        keywords={"waiting": "on_wait"},
    ),
    "daemon.training": Move(
        "daemon.training.loop",
        {
            "RECLAIM_AFTER": "RECLAIM_AFTER_S",
            "Scribe": "daemon.training.state_writer:StateWriter",
            "Training": "TrainerLoop",
        },
        keywords={
            "writer": "producer",
            "waiting": "on_wait",
            "scribe": "state_writer",
            "refresher": "refresh_process",
            "vitals": "supervisor",
        },
    ),
    "daemon.vitals": Move("daemon.supervisor", {"Vitals": "Supervisor"}),
    "daemon.warming": Move("daemon.tuning"),
    "demo.embedded": Move("demo.broker", {"SESSION_TIMEOUT": "SESSION_TIMEOUT_S"}),
    "demo.machine": Move("demo.pumps"),
    "demo.scripts": Move(
        "demo.scenarios",
        {
            "LONGEST": "MAX_STREAM_S",
            "FIRST_LABELS_AT": "FIRST_LABELS_AT_S",
            "FILE_SECONDS": "FILE_DURATION_S",
            "MOST_FILE_VALUES": "MAX_FILE_VALUES",
            "Cue": "ScheduledWindow",
        },
    ),
    "demo.show": Move("demo.runner", {"Show": "DemoRunner", "staged": "running_demo"}),
    "engine.adoption": Move(
        "engine.refresh.promotion",
        {
            "KEPT_EVENTS": "MAX_HISTORY_EVENTS",
            "give_ids": "allocate_ids",
            "adopt": "promote",
            "record": "record_refresh",
        },
        keywords={"draft": "transaction", "inherited": "matched_ids"},
    ),
    "engine.anchors": Move(
        "compat.retired.drift_anchors",
        {"ANCHORS": "N_ANCHORS", "FEWEST_TAKEN": "MIN_MOVED_WINDOWS", "anchors": "find_anchors"},
    ),
    "engine.assembly": Move(
        "windowing.partition",
        {"VERSION": "windowing.checkpoint:FORMAT", "Assembly": "PartitionWindower"},
    ),
    "engine.buffer": Move(
        "engine.commands.label_buffer",
        {
            "LAST_LABELS": "MIN_LABELS_PER_CLASS",
            "SETTLED": "MIN_SAMPLE_FOR_CHANNELS",
            "MOST_VALUES": "MAX_BUFFER_VALUES",
        },
        keywords={"draft": "transaction"},
    ),
    "engine.cutter": Move(
        "windowing.windower",
        {
            "Tally": "ReadingCounts",
            "Cut": "RawWindow",
            "read_id": "windowing.raw_window:parse_window_id",
            "Cutter": "Windower",
        },
    ),
    "engine.diagnosis": Move(
        "admin.input_detection",
        {
            "SOME_SIZE": "SUGGESTED_WINDOW_SIZE",
            "Trial": "DecodingTrial",
            "try_out": "try_settings",
            "better": "find_better_settings",
        },
        keywords={"tally": "counts"},
    ),
    "engine.draft": Move(
        "state.transaction", {"Objection": "CommandRejected", "Draft": "StateTransaction"}
    ),
    "engine.drift": Move(
        "engine.serving.drift",
        {
            "CAP": "NOVELTY_CAP",
            "GAIN": "ADWIN_SCALE",
            "LEAST_RISE": "MIN_RISE",
            "ClusterWatch": "ClusterDriftDetector",
            "DriftWatch": "DriftDetector",
        },
    ),
    "engine.gate": Move(
        "engine.refresh.gate",
        {"LEAST_LOSS": "MIN_LOSS", "objection": "rejection_reason"},
        keywords={"said": "predicted_names"},
    ),
    "engine.identity": Move(
        "engine.refresh.cluster_matching",
        {
            "STRANGER": "UNMATCHED",
            "LEAST_SHARED": "MIN_SHARED",
            "ISLAND": "compat.adapters:MAX_REMNANT_RATIO",
            "SETTLED_SAMPLE": "engine.refresh.rare_novel:MIN_RELIABLE_SAMPLE",
            "inherit": "match_clusters",
        },
    ),
    "engine.job": Move(
        "engine.refresh.job",
        {
            "Job": "RefreshJob",
            "Candidate": "CandidateModel",
            "Failure": "RefreshFailure",
            "Outcome": "RefreshOutcome",
        },
        keywords={
            "ancestors": "previous_models",
            "inherited": "matched_ids",
            "objection": "rejection_reason",
        },
    ),
    "engine.journal": Move(
        "state.changelog",
        {
            "MARK": "MARKER_PREFIX",
            "mark_record": "marker_record",
            "Damage": "DamagedRecord",
            "Journal": "Changelog",
        },
        keywords={"room": "max_payload"},
    ),
    "engine.labelling": Move(
        "engine.commands.label",
        {
            "Near": "WindowsById",
            "Find": "FindWindows",
            "label": "label_window",
            "unlabel": "unlabel_window",
            "settle_waiting": "resolve_waiting",
        },
        keywords={"draft": "transaction", "near": "cached"},
    ),
    "engine.local": Move("engine.local", {"KEPT_EVENTS": "MAX_EVENTS"}),
    "engine.naming": Move(
        "engine.commands.name",
        {"TYPICAL": "LABELS_PER_NAMING", "name": "name_cluster", "rename": "rename_label"},
        keywords={"draft": "transaction"},
    ),
    "engine.newcomers": Move(
        "compat.retired.emerging_clusters",
        {
            "FEWEST": "MIN_CLUSTER_WINDOWS",
            "MOST_COMPARED": "MAX_COMPARED",
            "SLAB": "BIN_WIDTH",
            "NEW_VALLEY": "MAX_NEW_VALLEY",
            "KNOWN_VALLEY": "MAX_KNOWN_VALLEY",
            "Suspect": "EmergingCluster",
            "without_forerunners": "engine.refresh.rare_novel:drop_rare_novel",
            "suspects": "find_emerging",
            "typical": "core_rows",
        },
        keywords={"ancestors": "previous_models"},
    ),
    "engine.observer": Move("engine.serving.observer"),
    "engine.outgrowing": Move(
        "engine.serving.cold_start",
        {
            "TRIAL": "MIN_FITTED_WINDOWS",
            "BACKLOG": "BACKLOG_WINDOWS",
            "PATIENCE": "HOLD_TIMEOUT_S",
            "Outgrowing": "ColdStartHold",
        },
    ),
    "engine.policy": Move(
        "engine.refresh.policy",
        {
            "QUIET": "DEBOUNCE_S",
            "LONGEST_WAIT": "MAX_DEBOUNCE_S",
            "DRIFT_GAP": "MIN_DRIFT_DELAY_S",
            "FOLLOW_UP": "FOLLOW_UP_WINDOWS",
            "FIRST_RETRY": "MIN_BACKOFF_S",
            "LAST_RETRY": "MAX_BACKOFF_S",
            "TRIGGERS": "compat.adapters:TRIGGERS",
            "Policy": "RefreshPolicy",
        },
    ),
    "engine.recents": Move(
        "engine.serving.window_cache",
        {"MOST_VALUES": "MAX_CACHED_VALUES", "Recents": "WindowCache"},
    ),
    "engine.recutting": Move("windowing.rebuild", {"recut": "rebuild_window"}),
    "engine.refitting": Move(
        "compat.retired.emerging_clusters",
        {"Attempt": "FitAttempt"},
        keywords={"seen": "assessment"},
    ),
    "engine.refresh": Move(
        "engine.refresh.fit", {"RANDOM_LABELS": "MIN_RANDOM_LABELS", "DOUBTED": "DOUBT_THRESHOLD"}
    ),
    "engine.rhythm": Move(
        "windowing.sampling_interval",
        {
            "LONG_GAP": "LONG_GAP_RATIO",
            "MISSED": "MISSED_READING_RATIO",
            "ENOUGH": "INITIAL_INTERVALS",
            "FEWEST": "MIN_INTERVALS",
            "Rhythm": "SamplingInterval",
            "judge": "estimate_interval",
        },
    ),
    "engine.sample": Move(
        "engine.serving.sampler",
        {
            "MOST_VALUES": "MAX_SAMPLE_VALUES",
            "FEWEST_SLOTS": "MIN_SLOTS",
            "RESERVED": "MAX_RESERVED_SLOTS",
            "LEAST_CHANCE": "MIN_CHANCE",
            "TURNOVER": "TURNOVER_S",
        },
    ),
    "engine.serving": Move(
        "state.serving_model", {"Verdicts": "Predictions", "Serving": "ServingModel"}
    ),
    "engine.sifting": Move(
        "windowing.fast_append", {"sift": "append_regular"}, keywords={"tracks": "buffers"}
    ),
    "engine.state": Move("state.state"),
    "engine.status": Move("engine.serving.status"),
    "engine.timeline": Move(
        "web.timeline",
        {
            "MOST_SENSORS": "MAX_TIMELINE_SENSORS",
            "SILENCE": "SILENCE_S",
            "NOTHING": "NO_CLUSTER",
            "Tallies": "ClusterCounts",
            "Lanes": "SensorHistory",
        },
    ),
    "engine.track": Move(
        "windowing.sensor_buffer",
        {"Track": "SensorBuffer", "spread": "align_row", "same": "rows_equal"},
    ),
    "engine.trail": Move(
        "web.recent_assignments",
        {
            "MOST_WINDOWS": "MAX_WINDOWS",
            "MOST_BATCHES": "MAX_BATCHES",
            "MOST_VALUES": "MAX_KEPT_VALUES",
            "MOST_NOVEL": "MAX_NOVEL",
            "NOVEL_EACH_BATCH": "MAX_NOVEL_PER_BATCH",
            "Sighting": "RecentAssignment",
            "Trail": "RecentAssignments",
        },
    ),
    "engine.trainer": Move("engine.trainer", {"PATIENCE": "MAX_REJECTIONS"}),
    "engine.transfer": Move(
        "engine.import_export",
        {"back_up": "export_state", "take_in": "import_backup"},
        keywords={"draft": "transaction"},
    ),
    "estimators.streaming": Move(
        "estimators.streaming", {"WINDOWS_A_SECOND": "WINDOWS_PER_SECOND"}
    ),
    "files.agreement": Move("offline.rand_index"),
    "files.arff": Move("files.formats.arff"),
    "files.cells": Move("files.tables.dialect"),
    "files.clustering": Move("offline.cluster"),
    "files.cutting": Move(
        "files.windowing", {"Entry": "FileReading", "cut_entries": "cut_readings"}
    ),
    "files.dates": Move("files.tables.dates", {"Dates": "DateParser"}),
    "files.drawing": Move("offline.chart"),
    "files.example": Move("files.example", {"revealing": "reveal_labels"}),
    "files.importing": Move("admin.backup"),
    "files.jsonl": Move("files.formats.jsonl"),
    "files.lines": Move("files.encoding", {"Misread": "FileParseError"}),
    "files.long": Move("files.tables.long"),
    "files.npy": Move("files.formats.npy"),
    "files.numbers": Move(
        "files.numbers",
        {"readings_of": "values_by_mark", "whole": "as_integer_text", "Numbers": "NumberParser"},
    ),
    "files.opening": Move("files.streams", {"opened": "open_bytes"}),
    "files.output": Move("offline.output"),
    "files.reading": Move("files.reader", {"called": "display_name"}),
    "files.report": Move("offline.report"),
    "files.saving": Move("files.streams", {"saving": "atomic_write"}),
    "files.table": Move("files.tables.table", {"plain": "normalise_name"}),
    "files.timing": Move("files.tables.time_columns", {"Timing": "TimeColumns"}),
    "files.ts": Move("files.formats.ts"),
    "files.wide": Move("files.tables.wide", {"wrong_width": "width_error"}),
    "messages.avro": Move("decoding.formats.avro"),
    "messages.backup": Move("state.export_format"),
    "messages.checkpoint": Move(
        "windowing.checkpoint", keywords={"rules": "settings_hash", "room": "max_payload"}
    ),
    "messages.dead_letter": Move(
        "messages.dead_letter",
        {"dead_letter": "dead_letter_record"},
        keywords={"refusal": "invalid", "room": "max_payload"},
    ),
    "messages.decimals": Move("messages.float_json"),
    "messages.decoding": Move(
        "decoding.windows",
        {
            "decode_windows": "compat.adapters:decode_windows",
            "is_series": "decoding.field_paths:is_series",
        },
    ),
    "messages.documents": Move("messages.documents", {"too_deep": "nesting_error"}),
    "messages.entries": Move(
        "state.entries",
        {
            "Labelled": "LabelledWindow",
            "Waiting": "WaitingLabel",
            "Found": "LookupResult",
            "Sampled": "SampledWindow",
            "Doubt": "LabelDoubt",
            "Version": "ModelVersion",
            "Registry": "IdRegistry",
            "Progress": "TrainerProgress",
            "Alarm": "DriftAlarm",
            "History": "RefreshHistory",
            "Damaged": "DamagedData",
        },
    ),
    "messages.fields": Move("messages.fields", {"read_counts": "read_integer_times"}),
    "messages.frames": Move(
        "state.frames", {"Stamp": "WriteStamp"}, keywords={"room": "max_payload"}
    ),
    "messages.influx": Move("decoding.formats.line_protocol"),
    "messages.narration": Move("messages.events", {"narrate": "describe_event"}),
    "messages.paths": Move(
        "decoding.field_paths", {"Paths": "FieldPaths", "absent": "missing_field_error"}
    ),
    "messages.points": Move(
        "messages.values", {"checked": "validate_values", "too_great": "magnitude_error"}
    ),
    "messages.readings": Move("decoding.readings", {"NAMELESS": "DEFAULT_SENSOR"}),
    "messages.record": Move(
        "messages.record", {"Outgoing": "ProducerRecord", "Source": "RecordPosition"}
    ),
    "messages.refusal": Move(
        "messages.errors",
        {"Fault": "MessageFault", "Refusal": "InvalidMessage", "shown": "short_repr"},
    ),
    "messages.run": Move("messages.reading", {"Run": "ReadingBatch"}),
    "messages.senml": Move("decoding.formats.senml"),
    "messages.settings": Move("decoding.settings", {"Input": "InputSettings"}),
    "messages.shortcuts": Move(
        "decoding.readings_fast",
        {"Shortcut": "FastPath", "LONGEST": "MAX_FAST_BYTES", "Series": "TelegrafFastPaths"},
    ),
    "messages.telegraf": Move("decoding.formats.telegraf"),
    "messages.unpacking": Move("decoding.envelope"),
    "messages.usual": Move("decoding.windows_fast", {"UsualWindows": "FastWindowDecoder"}),
    "messages.window": Move(
        "messages.window", {"fits": "channels_match", "describe": "describe_channels"}
    ),
    "method.arrays": Move("method.arrays", {"LARGEST_VALUE": "MAX_VALUE"}),
    "method.candidates": Move("method.paper.candidates"),
    "method.centroids": Move(
        "method.default.centroids",
        {
            "MEMBERS_FOR_EACH_CENTROID": "MIN_WINDOWS_PER_CENTROID",
            "MOST_CENTROIDS": "MAX_CENTROIDS",
        },
    ),
    "method.chain": Move("method.shapelets.chain"),
    "method.compiled": Move("method.kernels.jit"),
    "method.default": Move(
        "method.default.fit",
        {
            "MOST_MARKERS": "MAX_MARKERS",
            "LABELLED_SOURCES": "MAX_LABELLED_SOURCES",
            "OTHER_SOURCES": "MAX_UNLABELLED_SOURCES",
            "LISTED_SHARE": "SHORTLIST_SHARE",
            "FEWEST_LISTED": "MIN_SHORTLIST",
            "LEAST_WEIGHT": "MIN_WEIGHT",
            "LEAST_ERROR_RATE": "MIN_ERROR_RATE",
        },
    ),
    "method.discovery": Move(
        "method.default.discovery",
        {
            "FEWEST_MEMBERS": "MIN_GROUP_SIZE",
            "MOST_UNNAMED": "MAX_UNNAMED_GROUPS",
            "ISLAND_LINKS": "method.default.ward_tree:MAX_ISOLATED_CUT",
            "FEWEST_EXTRA_ISLANDS": "compat.adapters:MIN_EXTRA_BRANCHES",
            "CLASS_REACH": "compat.adapters:CLASS_REACH_FACTOR",
            "LEAST_LABEL_RATE": "MIN_LABEL_RATE",
            "FEWEST_MISSING_LABELS": "MIN_EXPECTED_LABELS",
            "VOID_EVIDENCE": "UNCOVERED_THRESHOLD",
            "APARTNESS_WORTH": "SEPARATION_BONUS",
            "MOST_APARTNESS": "MAX_SEPARATION",
            "DRIFT_ELONGATION": "DRIFT_ELONGATION_RATIO",
            "DRIFT_LINKS": "DRIFT_CUT",
            "CLUMP_LINKS": "MAX_MODE_CUT",
            "CLUMP_COST": "MODE_COST",
            "FEWEST_SEEDS": "MIN_SEEDS",
            "Unnamed": "UnnamedGroups",
        },
        keywords={"islands": "isolated", "voids": "uncovered"},
    ),
    "method.distances": Move("method.paper.distances", {"LARGEST_ENERGY": "MAX_ENERGY"}),
    "method.doubt": Move(
        "method.clustering.label_noise",
        {
            "PENALTY": "RIDGE_PENALTY",
            "PLAIN_MARGIN": "WRONG_LABEL_MARGIN",
            "Doubts": "LabelNoise",
            "doubt_labels": "estimate_label_noise",
        },
    ),
    "method.fitting": Move(
        "method.fitting",
        {
            "MOST_FITTED": "MAX_FIT_WINDOWS",
            "MOST_LABELS": "MAX_FIT_LABELS",
            "COMMON_REPEAT": "COMMON_COPIES_RATIO",
            "MOST_COPIES": "MAX_COPIES",
        },
    ),
    "method.hierarchy": Move(
        "method.default.ward_tree",
        {
            "DIMENSIONS": "MAX_DIMENSIONS",
            "SMOOTHING_STEPS": "method.clustering.neighbours:AVERAGING_STEPS",
            "Hierarchy": "WardTree",
        },
    ),
    "method.kmeans": Move("method.clustering.kmeans"),
    "method.lanes": Move(
        "method.kernels.simd",
        {
            "sum_of_squared_gaps": "sum_of_squared_differences",
            "root": "square_root",
            "magnitude": "absolute",
            "least": "minimum",
            "least_row": "min_of_rows",
        },
    ),
    "method.matching": Move(
        "method.shapelets.transform",
        {
            "FARTHEST": "MAX_SCALED_VALUE",
            "QUIET": "DEVIATION_FLOOR",
            "Matcher": "ShapeletTransform",
        },
    ),
    "method.model": Move("method.model.model", {"MOST_NOVELTY": "MAX_NOVELTY"}),
    "method.neighbours": Move(
        "method.clustering.neighbours",
        {
            "DIMENSIONS": "MAX_DIMENSIONS",
            "NEGLIGIBLE": "MIN_WEIGHT_SHARE",
            "MOST_NEIGHBOURS": "MAX_NEIGHBOURS",
            "AMPLE_GROUP": "FULL_BLEND_GROUP_SIZE",
            "blend": "blend_with_neighbours",
        },
    ),
    "method.normalise": Move("method.normalise", {"FLAT": "FLAT_TOLERANCE"}),
    "method.novelty": Move(
        "method.model.novelty",
        {
            "GENTLENESS": "WIDE_SCALING",
            "MOST_LANDMARKS": "MAX_LANDMARKS",
            "NEARNESS_FLOOR": "SQUARED_DISTANCE_FLOOR",
            "FAMILIAR_QUANTILE": "THRESHOLD_QUANTILE",
            "FEWEST_WINDOWS": "MIN_WINDOWS",
            "BOUNDLESS": "UNREACHABLE_THRESHOLD",
            "Familiar": "NoveltyModel",
        },
    ),
    "method.nuisance": Move(
        "method.default.weighting",
        {
            "MOST_COMPARED": "MAX_NUISANCE_WINDOWS",
            "ALIKE": "SHAPE_NEIGHBOURS",
            "TIED": "RELATED_CORRELATION",
            "SCATTER": "WITHIN_CLASS_RANGE",
            "SPREAD": "VARIATION_RANGE",
            "nuisance": "nuisance_score",
        },
    ),
    "method.options": Move("method.options", {"MOST_POINTS": "MAX_POINTS"}),
    "method.overlay": Move("method.model.overlay"),
    "method.paper": Move(
        "method.paper.fit",
        {
            "MOST_SEARCHED": "MAX_SEARCHED",
            "LONGEST_WINDOW": "MAX_WINDOW_POINTS",
            "MOST_SHAPELETS": "MAX_SHAPELETS",
            "LEAST_SPREAD": "MIN_SPREAD",
            "UNSOFTENED": "LINEAR_WIDTH",
        },
    ),
    "method.pool": Move(
        "method.default.candidates",
        {
            "SHORTEST_SPAN": "MIN_SPAN",
            "LONGEST_SHARE": "MAX_SPAN_SHARE",
            "LINKS": "MAX_CHAIN_SIZE",
            "LONGEST_SEARCH": "MAX_CHAIN_POINTS",
            "ALREADY_NORMALISED": "NORMALISED_TOLERANCE",
            "MOST_CHANNEL_GROWTH": "MAX_CHANNEL_GROWTH",
            "Kind": "CandidateKind",
            "Pool": "CandidatePool",
        },
    ),
    "method.propagation": Move("method.paper.propagation"),
    "method.questions": Move(
        "method.default.query_planning",
        {
            "MOST_QUESTIONS": "MAX_QUERIES",
            "MOST_CANDIDATES": "MAX_CONSIDERED",
            "best_questions": "plan_queries",
        },
    ),
    "method.selection": Move(
        "method.default.selection",
        {
            "VARIETY": "COMPONENTS_WEIGHT",
            "VARIETY_AXES": "MAX_COMPONENTS",
            "discriminant_scores": "method.paper.selection:discriminant_scores",
            "select": "method.paper.selection:select",
        },
    ),
    "method.self_training": Move(
        "method.default.self_training",
        {"SURE_SHARES": "CONFIDENT_SHARES", "STRONGEST_PULL": "MAX_SIZE_BIAS"},
    ),
    "method.shapelet": Move("method.shapelets.shapelet"),
    "method.softening": Move(
        "method.model.scaling",
        {
            "MOST_SORTED": "MAX_QUARTILE_WINDOWS",
            "NARROWEST": "MIN_WIDTH",
            "Softening": "DistanceScaler",
        },
    ),
    "method.spectral": Move(
        "method.clustering.spectral",
        {
            "FAINT_LINK": "AFFINITY_FLOOR",
            "MOST_CLUSTERS": "MAX_CLUSTERS",
            "FEWEST_MEMBERS": "MIN_MEAN_CLUSTER_SIZE",
        },
    ),
    "method.storage": Move(
        "method.model.serialisation", {"LARGEST": "MAX_STORED_VALUE", "SMALLEST": "MIN_DIVISOR"}
    ),
    "method.suggestion": Move(
        "method.model.suggestion",
        {
            "MOST_CONSIDERED": "MAX_COVERAGE_WINDOWS",
            "NEIGHBOURHOOD": "NEIGHBOURHOOD_SHARE",
            "NOVEL_FOR_EACH_PICK": "NOVEL_WINDOWS_PER_PICK",
            "NOVEL_TURN": "PICKS_PER_NOVEL_PICK",
            "SAME_WINDOW": "SAME_WINDOW_TOLERANCE",
        },
    ),
    "method.views": Move(
        "method.shapelets.views", {"LONGEST_SEGMENT": "MAX_SEGMENT_POINTS", "Source": "ViewKind"}
    ),
    "method.weighting": Move(
        "method.default.weighting",
        {
            "MOST_JUDGES": "MAX_EVIDENCE_LABELS",
            "FOCUS_FLOOR": "DISCRIMINANT_FLOOR",
            "weigh": "weigh_candidates",
            "focus": "discriminant_weights",
        },
    ),
    "method.whitening": Move(
        "method.model.scaling", {"LEAST_SPREAD": "MIN_SPREAD", "fill_gaps": "fill_centre_distances"}
    ),
    "setting": Move(
        "config", {"About": "SettingInfo"}, keywords={"least": "minimum", "most": "maximum"}
    ),
    "text": Move("terminal"),
    "web.app": Move("web.app", {"application": "create_app"}, keywords={"guard": "auth"}),
    "web.backend": Move(
        "web.backend",
        {"Control": "CommandClient", "Past": "TopicBrowser", "Backend": "ConsoleBackend"},
        keywords={"trail": "recent_assignments", "past": "browser"},
    ),
    "web.catalogue": Move("daemon.monitoring.catalogue", {"MOST_FILES": "MAX_FILES"}),
    "web.commanding": Move(
        "web.routes.commands",
        {"MOST_BYTES": "MAX_BYTES", "WAIT": "DEFAULT_WAIT_S", "Commanding": "CommandRoutes"},
    ),
    "web.gate": Move(
        "web.middleware",
        {"OPEN": "PUBLIC_PATHS", "Gate": "SecurityMiddleware"},
        keywords={"guard": "auth"},
    ),
    "web.guard": Move("web.auth", {"Guard": "Auth"}),
    "web.metrics": Move("daemon.monitoring.collector", {"Reading": "Sample"}),
    "web.page": Move("web.routes.static"),
    "web.query": Move(
        "web.routes.params", {"Query": "Params", "source_in": "compat.adapters:source_in"}
    ),
    "web.ration": Move(
        "web.routes.throttle",
        {
            "SHARE": "CORE_SHARE",
            "BURST": "BURST_S",
            "MOST_QUEUED": "MAX_QUEUED",
            "Ration": "Throttle",
        },
    ),
    "web.reading": Move("web.routes.queries", {"Reading": "QueryRoutes"}),
    "web.replies": Move(
        "web.routes.responses", {"reply": "json_response", "unless_known": "with_etag"}
    ),
    "web.views.activity": Move("web.views.activity", {"activity": "compat.adapters:activity"}),
    "web.views.clusters": Move(
        "web.views.clusters",
        {"NEW_FOR": "NEW_FOR_S", "clusters": "clusters_view"},
        keywords={"survey": "scored"},
    ),
    "web.views.labels": Move("web.views.labels", {"labels": "labels_view"}),
    "web.views.map": Move(
        "web.views.map",
        {"MOST_POINTS": "MAX_POINTS", "map_of": "map_view"},
        keywords={"survey": "scored"},
    ),
    "web.views.models": Move("web.views.models", {"models": "models_view"}),
    "web.views.portrait": Move(
        "web.views.cluster_profile",
        {
            "TYPICAL": "N_TYPICAL",
            "BAND": "BAND_QUANTILES",
            "MOST_MEMBERS": "MAX_BAND_WINDOWS",
            "MOST_SHIFT": "MAX_SHIFT_SHARE",
            "Portrait": "ClusterProfile",
            "portrait": "cluster_profile",
        },
        keywords={"survey": "scored"},
    ),
    "web.views.sensors": Move(
        "web.views.sensors", {"sensors": "sensors_view"}, keywords={"lanes": "history"}
    ),
    "web.views.suggestions": Move(
        "web.views.suggestions",
        {"QUEUE": "MAX_SUGGESTIONS", "suggestions": "suggestions_view"},
        keywords={"survey": "scored"},
    ),
    "web.views.survey": Move(
        "web.views.scored_sample",
        {
            "STALE_AFTER": "STALE_AFTER_S",
            "Survey": "ScoredSample",
            "Surveyor": "ScoredSampleCache",
            "assess": "compat.adapters:assess",
        },
    ),
    "web.views.traces": Move("web.views.downsample", keywords={"most": "max_points"}),
    "web.views.window": Move(
        "web.views.window_detail",
        {"LIKELIEST": "N_LIKELIEST", "Judged": "WindowDetail", "judged": "window_detail"},
    ),
    "web.views.windows": Move(
        "web.views.window_list",
        {
            "SMALL": "LIST_POINTS",
            "LARGE": "DETAIL_POINTS",
            "Drawn": "DrawnWindow",
            "drawn": "draw_window",
            "windows": "windows_view",
        },
        keywords={"trail": "recent_assignments", "survey": "scored"},
    ),
}
