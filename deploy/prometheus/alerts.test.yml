# promtool test rules deploy/prometheus/alerts.test.yml
# Beside the NAME that is in trouble, most tests have some that only seem to be.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: one NAME vanishes, while another loses one worker of two
    interval: 1m
    input_series:
      - {series: 'seshapelets_build_info{name="pumps",instance="a"}', values: 1x9 stale}
      - {series: 'seshapelets_build_info{name="fans",instance="b"}', values: 1x9 stale}
      - {series: 'seshapelets_build_info{name="fans",instance="c"}', values: 1x200}
    alert_rule_test:
      - {alertname: SeshapeletsDown, eval_time: 12m}
      - &down
        alertname: SeshapeletsDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, name: pumps}
            exp_annotations:
              summary: No worker of pumps answers, so windows are not assigned.
              runbook: docs/runbook.md#seshapeletsdown
      - {<<: *down, eval_time: 3h}

  - name: the only NAME vanishes, and is reported once
    interval: 1m
    input_series:
      - {series: 'seshapelets_build_info{name="pumps",instance="a"}', values: 1x9 stale}
    alert_rule_test: [*down]

  - name: no worker has ever answered
    interval: 1m
    alert_rule_test:
      - alertname: SeshapeletsDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No worker of any NAME answers, so windows are not assigned.
              runbook: docs/runbook.md#seshapeletsdown

  - name: one worker stays down, one restarts, and one target is somebody else's
    interval: 1m
    input_series:
      - {series: 'up{job="seshapelets",instance="a"}', values: 1x4 0+0x10}
      - {series: 'up{job="seshapelets",instance="b"}', values: 1x4 0+0x2 1x10}
      - {series: 'up{job="node",instance="c"}', values: 0+0x15}
    alert_rule_test:
      - {alertname: SeshapeletsWorkerDown, eval_time: 9m}
      - alertname: SeshapeletsWorkerDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, job: seshapelets, instance: a}
            exp_annotations:
              summary: The worker at a does not answer.
              runbook: docs/runbook.md#seshapeletsworkerdown

  - name: all workers of pumps are unready, and one of fans
    interval: 1m
    input_series:
      - {series: 'seshapelets_ready{name="pumps",instance="a"}', values: 1x4 0+0x20}
      - {series: 'seshapelets_ready{name="pumps",instance="b"}', values: 1x4 0+0x20}
      - {series: 'seshapelets_ready{name="fans",instance="c"}', values: 1x4 0+0x20}
      - {series: 'seshapelets_ready{name="fans",instance="d"}', values: 1x25}
    alert_rule_test:
      - {alertname: SeshapeletsNotReady, eval_time: 9m}
      - alertname: SeshapeletsNotReady
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, name: pumps}
            exp_annotations:
              summary: The workers of pumps run, but none is ready. Kafka or the schema registry may be unreachable.
              runbook: docs/runbook.md#seshapeletsnotready
      - {alertname: SeshapeletsWorkerNotReady, eval_time: 14m}
      - alertname: SeshapeletsWorkerNotReady
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, name: fans, instance: c}
            exp_annotations:
              summary: The worker of fans at c is not ready, though others are.
              runbook: docs/runbook.md#seshapeletsworkernotready

  - name: lag grows through a change of owner; elsewhere it drains, stands still or is small
    interval: 1m
    input_series:
      - {series: 'seshapelets_consumer_lag_records{name="pumps",instance="a",partition="0"}', values: 0+500x9 stale}
      - {series: 'seshapelets_consumer_lag_records{name="pumps",instance="b",partition="0"}', values: _x11 5500+500x20}
      - {series: 'seshapelets_consumer_lag_records{name="draining",instance="c",partition="0"}', values: 900000-500x30}
      - {series: 'seshapelets_consumer_lag_records{name="steady",instance="d",partition="0"}', values: 5000x30}
      - {series: 'seshapelets_consumer_lag_records{name="small",instance="e",partition="0"}', values: 0+10x30}
    alert_rule_test:
      - {alertname: SeshapeletsLagGrowing, eval_time: 17m}
      - alertname: SeshapeletsLagGrowing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps}
            exp_annotations:
              summary: pumps is 10k records behind, and falling further.
              runbook: docs/runbook.md#seshapeletslaggrowing

  - name: records expire before a worker's first scrape, and later as it runs
    interval: 1m
    input_series:
      - {series: 'seshapelets_records_expired_total{name="pumps",instance="a"}', values: 70x59 90x60}
      - {series: 'seshapelets_process_start_time_seconds{name="pumps",instance="a"}', values: 0+0x120}
      - {series: 'seshapelets_records_expired_total{name="fans",instance="b"}', values: 0+0x120}
      - {series: 'seshapelets_process_start_time_seconds{name="fans",instance="b"}', values: 0+0x120}
    alert_rule_test:
      - &expired
        alertname: SeshapeletsRecordsExpired
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, name: pumps}
            exp_annotations:
              summary: Kafka deleted windows of pumps before they were read.
              runbook: docs/runbook.md#seshapeletsrecordsexpired
      - {alertname: SeshapeletsRecordsExpired, eval_time: 45m}
      - {<<: *expired, eval_time: 62m}
      - {alertname: SeshapeletsRecordsExpired, eval_time: 100m}

  - name: two reasons on two workers add up; elsewhere a trickle, one burst, and silence
    interval: 1m
    input_series:
      - {series: 'seshapelets_windows_assigned_total{name="pumps",instance="a"}', values: 0+492x20}
      - {series: 'seshapelets_windows_assigned_total{name="pumps",instance="b"}', values: 0+492x20}
      - {series: 'seshapelets_dead_letters_total{name="pumps",instance="a",reason="gaps"}', values: 0+8x20}
      - {series: 'seshapelets_dead_letters_total{name="pumps",instance="b",reason="channels"}', values: 0+8x20}
      - {series: 'seshapelets_windows_assigned_total{name="trickle"}', values: 0+1000x20}
      - {series: 'seshapelets_dead_letters_total{name="trickle",reason="gaps"}', values: 0+5x20}
      - {series: 'seshapelets_windows_assigned_total{name="burst"}', values: 0+1000x20}
      - {series: 'seshapelets_dead_letters_total{name="burst",reason="gaps"}', values: 0 900x20}
      - {series: 'seshapelets_windows_assigned_total{name="silent"}', values: 50x20}
      - {series: 'seshapelets_dead_letters_total{name="silent",reason="gaps"}', values: 50x20}
    alert_rule_test:
      - {alertname: SeshapeletsDeadLetters, eval_time: 10m}
      - alertname: SeshapeletsDeadLetters
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps}
            exp_annotations:
              summary: 1.6% of the outputs of pumps are dead letters.
              runbook: docs/runbook.md#seshapeletsdeadletters

  - name: every window of 256 readings is lost
    interval: 1m
    input_series:
      - {series: 'seshapelets_records_consumed_total{name="pumps"}', values: 0+2560x20}
      - {series: 'seshapelets_windows_assigned_total{name="pumps"}', values: 0x20}
      - {series: 'seshapelets_dead_letters_total{name="pumps",reason="gaps"}', values: 0+10x20}
    alert_rule_test:
      - alertname: SeshapeletsDeadLetters
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps}
            exp_annotations:
              summary: 100% of the outputs of pumps are dead letters.
              runbook: docs/runbook.md#seshapeletsdeadletters

  - name: readings are lost in bulk by each cause, or all hold no number
    interval: 1m
    input_series:
      - {series: 'seshapelets_readings_total{name="pumps",instance="a"}', values: 0+100x150}
      - {series: 'seshapelets_irregular_readings_total{name="pumps",instance="a",kind="unreadable"}', values: 0+0x150}
      - {series: 'seshapelets_irregular_readings_total{name="pumps",instance="a",kind="abandoned"}', values: 0+100x150}
      - {series: 'seshapelets_irregular_readings_total{name="pumps",instance="a",kind="late"}', values: 0+0x150}
      - {series: 'seshapelets_irregular_readings_total{name="pumps",instance="a",kind="conflicting"}', values: 0+0x150}
      - {series: 'seshapelets_readings_total{name="pumps",instance="b"}', values: 0+100x150}
      - {series: 'seshapelets_irregular_readings_total{name="pumps",instance="b",kind="unreadable"}', values: 0+0x150}
      - {series: 'seshapelets_irregular_readings_total{name="pumps",instance="b",kind="abandoned"}', values: 0+0x150}
      - {series: 'seshapelets_irregular_readings_total{name="pumps",instance="b",kind="late"}', values: 0+50x150}
      - {series: 'seshapelets_irregular_readings_total{name="pumps",instance="b",kind="conflicting"}', values: 0+60x150}
      - {series: 'seshapelets_readings_total{name="text",instance="a"}', values: 0+0x150}
      - {series: 'seshapelets_irregular_readings_total{name="text",instance="a",kind="unreadable"}', values: 0+100x150}
    alert_rule_test:
      - {alertname: SeshapeletsReadingsLost, eval_time: 15m}
      - alertname: SeshapeletsReadingsLost
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps, kind: abandoned}
            exp_annotations:
              summary: 50% of the readings of pumps in the last hour were abandoned.
              runbook: docs/runbook.md#seshapeletsreadingslost
          - exp_labels: {severity: warning, name: pumps, kind: late}
            exp_annotations:
              summary: 25% of the readings of pumps in the last hour were late.
              runbook: docs/runbook.md#seshapeletsreadingslost
          - exp_labels: {severity: warning, name: pumps, kind: conflicting}
            exp_annotations:
              summary: 30% of the readings of pumps in the last hour were conflicting.
              runbook: docs/runbook.md#seshapeletsreadingslost
          - exp_labels: {severity: warning, name: text, kind: unreadable}
            exp_annotations:
              summary: 100% of the readings of text in the last hour were unreadable.
              runbook: docs/runbook.md#seshapeletsreadingslost

  - name: losses are under a fifth, harmless, of a few readings, or from one outage
    interval: 1m
    input_series:
      - {series: 'seshapelets_readings_total{name="under",instance="a"}', values: 0+100x150}
      - {series: 'seshapelets_irregular_readings_total{name="under",instance="a",kind="unreadable"}', values: 0+24x150}
      - {series: 'seshapelets_irregular_readings_total{name="under",instance="a",kind="late"}', values: 0+19x150}
      - {series: 'seshapelets_readings_total{name="harmless",instance="a"}', values: 0+100x150}
      - {series: 'seshapelets_irregular_readings_total{name="harmless",instance="a",kind="unreadable"}', values: 0+0x150}
      - {series: 'seshapelets_irregular_readings_total{name="harmless",instance="a",kind="repeated"}', values: 0+100x150}
      - {series: 'seshapelets_irregular_readings_total{name="harmless",instance="a",kind="missing"}', values: 0+100x150}
      - {series: 'seshapelets_readings_total{name="few",instance="a"}', values: 0+2x150}
      - {series: 'seshapelets_irregular_readings_total{name="few",instance="a",kind="unreadable"}', values: 0+0x150}
      - {series: 'seshapelets_irregular_readings_total{name="few",instance="a",kind="abandoned"}', values: 0+2x150}
      - {series: 'seshapelets_readings_total{name="outage",instance="a"}', values: 0+100x150}
      - {series: 'seshapelets_irregular_readings_total{name="outage",instance="a",kind="unreadable"}', values: 0+0x150}
      - {series: 'seshapelets_irregular_readings_total{name="outage",instance="a",kind="abandoned"}', values: 0x69 500x80}
      - {series: 'seshapelets_readings_total{name="windows",instance="a"}', values: 0+0x150}
      - {series: 'seshapelets_irregular_readings_total{name="windows",instance="a",kind="unreadable"}', values: 0+0x150}
      - {series: 'seshapelets_irregular_readings_total{name="windows",instance="a",kind="abandoned"}', values: 0+0x150}
    alert_rule_test:
      - {alertname: SeshapeletsReadingsLost, eval_time: 1h}
      - {alertname: SeshapeletsReadingsLost, eval_time: 2h}

  - name: pumps loses its trainer and then has two; fans hands over
    interval: 1m
    input_series:
      - {series: 'seshapelets_trainer{name="pumps",instance="a"}', values: 1x4 0+0x9 1x10}
      - {series: 'seshapelets_trainer{name="pumps",instance="b"}', values: 0+0x14 1x10}
      - {series: 'seshapelets_trainer{name="fans",instance="c"}', values: 1x4 0+0x9 1x10}
      - {series: 'seshapelets_trainer{name="fans",instance="d"}', values: 0+0x5 1x10 0+0x10}
    alert_rule_test:
      - {alertname: SeshapeletsNoTrainer, eval_time: 9m}
      - alertname: SeshapeletsNoTrainer
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps}
            exp_annotations:
              summary: pumps has no trainer, so commands wait and the model is not refreshed.
              runbook: docs/runbook.md#seshapeletsnotrainer
      - {alertname: SeshapeletsSeveralTrainers, eval_time: 19m}
      - alertname: SeshapeletsSeveralTrainers
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps}
            exp_annotations:
              summary: 2 workers of pumps act as the trainer.
              runbook: docs/runbook.md#seshapeletsseveraltrainers

  - name: a refresh times out every eight minutes; elsewhere one fails, or some succeed between
    interval: 1m
    input_series:
      - {series: 'seshapelets_refreshes_total{name="pumps",outcome="failed"}', values: 0+0x7 1x7 2x7 3x7 4x7 5x7}
      - {series: 'seshapelets_refreshes_total{name="pumps",outcome="accepted"}', values: 7x47}
      - {series: 'seshapelets_refreshes_total{name="once",outcome="failed"}', values: 0+0x7 1x40}
      - {series: 'seshapelets_refreshes_total{name="once",outcome="accepted"}', values: 7x47}
      - {series: 'seshapelets_refreshes_total{name="mixed",outcome="failed"}', values: 0+1x47}
      - {series: 'seshapelets_refreshes_total{name="mixed",outcome="accepted"}', values: 0+0x9 1x9 2x9 3x9 4x9}
    alert_rule_test:
      - {alertname: SeshapeletsRefreshesFailing, eval_time: 20m}
      - &failing
        alertname: SeshapeletsRefreshesFailing
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps}
            exp_annotations:
              summary: The refreshes of pumps fail, and none has succeeded for 20 minutes.
              runbook: docs/runbook.md#seshapeletsrefreshesfailing
      - {<<: *failing, eval_time: 39m}

  - name: every model is rejected; elsewhere some are accepted
    interval: 1m
    input_series:
      - {series: 'seshapelets_refreshes_total{name="pumps",outcome="rejected"}', values: 0+1x50}
      - {series: 'seshapelets_refreshes_total{name="pumps",outcome="accepted"}', values: 7x50}
      - {series: 'seshapelets_refreshes_total{name="mixed",outcome="rejected"}', values: 0+1x50}
      - {series: 'seshapelets_refreshes_total{name="mixed",outcome="accepted"}', values: 0+1x50}
    alert_rule_test:
      - {alertname: SeshapeletsModelsRejected, eval_time: 40m}
      - alertname: SeshapeletsModelsRejected
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: info, name: pumps}
            exp_annotations:
              summary: Each new model of pumps fits the labels worse than the serving one.
              runbook: docs/runbook.md#seshapeletsmodelsrejected

  - name: a worker misses a model; elsewhere one is restoring, or is scraped a model behind
    interval: 1m
    input_series:
      - {series: 'seshapelets_model_version{name="pumps",instance="a"}', values: 3x4 4x10}
      - {series: 'seshapelets_model_version{name="pumps",instance="b"}', values: 3x15}
      - {series: 'seshapelets_ready{name="pumps",instance="a"}', values: 1x15}
      - {series: 'seshapelets_ready{name="pumps",instance="b"}', values: 1x15}
      - {series: 'seshapelets_model_version{name="restoring",instance="c"}', values: 3x15}
      - {series: 'seshapelets_model_version{name="restoring",instance="d"}', values: 0+0x15}
      - {series: 'seshapelets_ready{name="restoring",instance="c"}', values: 1x15}
      - {series: 'seshapelets_ready{name="restoring",instance="d"}', values: 0+0x15}
      - {series: 'seshapelets_model_version{name="quick",instance="e"}', values: 1+6x15}
      - {series: 'seshapelets_model_version{name="quick",instance="f"}', values: 2+6x15}
      - {series: 'seshapelets_ready{name="quick",instance="e"}', values: 1x15}
      - {series: 'seshapelets_ready{name="quick",instance="f"}', values: 1x15}
    alert_rule_test:
      - {alertname: SeshapeletsModelsDiffer, eval_time: 9m}
      - alertname: SeshapeletsModelsDiffer
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps}
            exp_annotations:
              summary: The workers of pumps serve different models.
              runbook: docs/runbook.md#seshapeletsmodelsdiffer

  - name: a quarter of a slow stream is novel; elsewhere few windows are, or there are hardly any
    interval: 15s
    input_series:
      - {series: 'seshapelets_windows_assigned_total{name="pumps"}', values: 0+4x80}
      - {series: 'seshapelets_novel_windows_total{name="pumps"}', values: 0+1x80}
      - {series: 'seshapelets_windows_assigned_total{name="usual"}', values: 0+1000x80}
      - {series: 'seshapelets_novel_windows_total{name="usual"}', values: 0+10x80}
      - {series: 'seshapelets_windows_assigned_total{name="sparse"}', values: 0+1x80}
      - {series: 'seshapelets_novel_windows_total{name="sparse"}', values: 0+0.25x80}
    alert_rule_test:
      - {alertname: SeshapeletsNoveltySurge, eval_time: 5m}
      - &surge
        alertname: SeshapeletsNoveltySurge
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps}
            exp_annotations:
              summary: 25% of the windows of pumps were unlike any that the model knew.
              runbook: docs/runbook.md#seshapeletsnoveltysurge

  - name: a surge that a refresh ends within a minute is still reported, for half an hour
    interval: 15s
    input_series:
      - {series: 'seshapelets_windows_assigned_total{name="pumps"}', values: 0+400x200}
      - {series: 'seshapelets_novel_windows_total{name="pumps"}', values: 0+0x40 100+100x3 400x155}
    alert_rule_test:
      - {alertname: SeshapeletsNoveltySurge, eval_time: 10m}
      - *surge
      - {<<: *surge, eval_time: 35m}
      - {alertname: SeshapeletsNoveltySurge, eval_time: 45m}

  - name: cluster 5 appears beside an old unnamed one, and is then named; fans has just begun
    interval: 1m
    input_series:
      - {series: 'seshapelets_cluster_windows_total{name="pumps",cluster="1"}', values: 0+9x480}
      - {series: 'seshapelets_cluster_windows_total{name="pumps",cluster="5"}', values: _x420 0+9x29 stale}
      - {series: 'seshapelets_cluster_windows_total{name="pumps",cluster="5",label="wear"}', values: _x450 270+9x30}
      - {series: 'seshapelets_new_clusters_total{name="pumps",named="false"}', values: 0+0x419 1x60}
      - {series: 'seshapelets_cluster_windows_total{name="fans",cluster="0"}', values: _x400 0+9x80}
      - {series: 'seshapelets_new_clusters_total{name="fans",named="false"}', values: _x400 0+0x80}
    alert_rule_test:
      - {alertname: SeshapeletsNewUnnamedCluster, eval_time: 429m}
      - alertname: SeshapeletsNewUnnamedCluster
        eval_time: 430m
        exp_alerts:
          - exp_labels: {severity: info, name: pumps, cluster: "5"}
            exp_annotations:
              summary: pumps has found a new pattern, cluster 5, which has no name.
              runbook: docs/runbook.md#seshapeletsnewunnamedcluster
      - {alertname: SeshapeletsNewUnnamedCluster, eval_time: 451m}

  - name: a warning lasts through a gap and an overlap between workers, and then ends
    interval: 1m
    input_series:
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="pump-3",label="bearing wear",severity="warning"}'
        values: 0x11 stale _x3 0x4 stale
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="b",sensor="pump-3",label="bearing wear",severity="warning"}'
        values: _x13 0x3 stale
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="b",sensor="pump-4",label="bearing wear",severity="warning"}'
        values: 0x5 stale
    alert_rule_test:
      - {alertname: SeshapeletsSensorWarning, eval_time: 9m}
      - alertname: SeshapeletsSensorWarning
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps, sensor: pump-3, label: bearing wear}
            exp_annotations:
              summary: 'pump-3: bearing wear for 10 minutes'
              runbook: docs/runbook.md#seshapeletssensorwarning
      - alertname: SeshapeletsSensorWarning
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps, sensor: pump-3, label: bearing wear}
            exp_annotations:
              summary: 'pump-3: bearing wear for 12 minutes'
              runbook: docs/runbook.md#seshapeletssensorwarning
      - alertname: SeshapeletsSensorWarning
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps, sensor: pump-3, label: bearing wear}
            exp_annotations:
              summary: 'pump-3: bearing wear for 13 minutes'
              runbook: docs/runbook.md#seshapeletssensorwarning
      - alertname: SeshapeletsSensorWarning
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps, sensor: pump-3, label: bearing wear}
            exp_annotations:
              summary: 'pump-3: bearing wear for 16 minutes'
              runbook: docs/runbook.md#seshapeletssensorwarning
      - {alertname: SeshapeletsSensorCritical, eval_time: 16m}
      - {alertname: SeshapeletsSensorWarning, eval_time: 23m}

  - name: critical alerts outlast the only worker, and end if it comes back without the condition
    interval: 1m
    input_series:
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="pump-3",label="bearing wear",severity="critical"}'
        values: 0x14 stale
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="pump-4",label="bearing wear",severity="critical"}'
        values: 0x4 stale
      - {series: 'seshapelets_sensors{name="pumps",instance="a",cluster="1",label="bearing wear",severity="critical"}', values: 3x4 2x9 stale}
      - {series: 'seshapelets_sensors{name="pumps",instance="b",cluster="1",label="bearing wear",severity="critical"}', values: _x40 0x9}
      - {series: 'seshapelets_consumer_lag_records{name="pumps",instance="a",partition="0"}', values: 0x14 stale}
      - {series: 'seshapelets_consumer_lag_records{name="pumps",instance="b",partition="0"}', values: _x40 0x9}
    alert_rule_test:
      - alertname: SeshapeletsSensorCritical
        eval_time: 39m
        exp_alerts:
          - exp_labels: {severity: critical, name: pumps, sensor: pump-3, label: bearing wear}
            exp_annotations:
              summary: 'pump-3: bearing wear for 39 minutes'
              runbook: docs/runbook.md#seshapeletssensorcritical
      - alertname: SeshapeletsUnlistedSensorsCritical
        eval_time: 39m
        exp_alerts:
          - exp_labels: {severity: critical, name: pumps, label: bearing wear}
            exp_annotations:
              summary: 'bearing wear on 1 unlisted sensor of pumps'
              runbook: docs/runbook.md#seshapeletsunlistedsensorscritical
      - {alertname: SeshapeletsSensorCritical, eval_time: 40m}
      - {alertname: SeshapeletsUnlistedSensorsCritical, eval_time: 40m}

  - name: warning alerts outlast the only worker, and end if it comes back without the condition
    interval: 1m
    input_series:
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="pump-3",label="bearing wear",severity="warning"}'
        values: 0x14 stale
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="pump-4",label="bearing wear",severity="warning"}'
        values: 0x4 stale
      - {series: 'seshapelets_sensors{name="pumps",instance="a",cluster="1",label="bearing wear",severity="warning"}', values: 3x4 2x9 stale}
      - {series: 'seshapelets_sensors{name="pumps",instance="b",cluster="1",label="bearing wear",severity="warning"}', values: _x40 0x9}
      - {series: 'seshapelets_consumer_lag_records{name="pumps",instance="a",partition="0"}', values: 0x14 stale}
      - {series: 'seshapelets_consumer_lag_records{name="pumps",instance="b",partition="0"}', values: _x40 0x9}
    alert_rule_test:
      - alertname: SeshapeletsSensorWarning
        eval_time: 39m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps, sensor: pump-3, label: bearing wear}
            exp_annotations:
              summary: 'pump-3: bearing wear for 39 minutes'
              runbook: docs/runbook.md#seshapeletssensorwarning
      - alertname: SeshapeletsUnlistedSensorsWarning
        eval_time: 39m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps, label: bearing wear}
            exp_annotations:
              summary: 'bearing wear on 1 unlisted sensor of pumps'
              runbook: docs/runbook.md#seshapeletsunlistedsensorswarning
      - {alertname: SeshapeletsSensorWarning, eval_time: 40m}
      - {alertname: SeshapeletsUnlistedSensorsWarning, eval_time: 40m}

  - name: a warning turns critical, and a condition that one scrape saw pages nobody
    interval: 1m
    input_series:
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="pump-3",label="bearing wear",severity="warning"}'
        values: 0x14 stale
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="pump-3",label="seizure",severity="critical"}'
        values: _x15 840x9
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="pump-4",label="seizure",severity="critical"}'
        values: _x15 840 stale
      - {series: 'seshapelets_consumer_lag_records{name="pumps",instance="a",partition="0"}', values: 0x30}
    alert_rule_test:
      - {alertname: SeshapeletsSensorCritical, eval_time: 17m}
      - {alertname: SeshapeletsSensorWarning, eval_time: 18m}
      - alertname: SeshapeletsSensorCritical
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: critical, name: pumps, sensor: pump-3, label: seizure}
            exp_annotations:
              summary: 'pump-3: seizure for 4 minutes'
              runbook: docs/runbook.md#seshapeletssensorcritical

  - name: the duration counts from the first window, and names stay text
    interval: 1m
    input_series:
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="ahead",label="bearing wear",severity="critical"}'
        values: '780+0x5'
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="minute",label="bearing wear",severity="critical"}'
        values: '119+0x5'
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="eleven",label="bearing wear",severity="critical"}'
        values: '-481+0x5'
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="hour",label="bearing wear",severity="critical"}'
        values: '-3420+0x5'
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="hours",label="bearing wear",severity="critical"}'
        values: '-7680+0x5'
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="day",label="bearing wear",severity="critical"}'
        values: '-89920+0x5'
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="backfill",label="bearing wear",severity="critical"}'
        values: '-34646820+0x5'
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="<b>\"p\" {x=\"1\"} {{ $value }} $1 5m",label="{{ .Labels }}",severity="critical"}'
        values: 0x5
    alert_rule_test:
      - alertname: SeshapeletsSensorCritical
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, name: pumps, sensor: ahead, label: bearing wear}
            exp_annotations:
              summary: 'ahead: bearing wear for under a minute'
              runbook: docs/runbook.md#seshapeletssensorcritical
          - exp_labels: {severity: critical, name: pumps, sensor: minute, label: bearing wear}
            exp_annotations:
              summary: 'minute: bearing wear for 1 minute'
              runbook: docs/runbook.md#seshapeletssensorcritical
          - exp_labels: {severity: critical, name: pumps, sensor: eleven, label: bearing wear}
            exp_annotations:
              summary: 'eleven: bearing wear for 11 minutes'
              runbook: docs/runbook.md#seshapeletssensorcritical
          - exp_labels: {severity: critical, name: pumps, sensor: hour, label: bearing wear}
            exp_annotations:
              summary: 'hour: bearing wear for 1 hour'
              runbook: docs/runbook.md#seshapeletssensorcritical
          - exp_labels: {severity: critical, name: pumps, sensor: hours, label: bearing wear}
            exp_annotations:
              summary: 'hours: bearing wear for 2 hours 11 minutes'
              runbook: docs/runbook.md#seshapeletssensorcritical
          - exp_labels: {severity: critical, name: pumps, sensor: day, label: bearing wear}
            exp_annotations:
              summary: 'day: bearing wear for 1 day 1 hour'
              runbook: docs/runbook.md#seshapeletssensorcritical
          - exp_labels: {severity: critical, name: pumps, sensor: backfill, label: bearing wear}
            exp_annotations:
              summary: 'backfill: bearing wear for 401 days'
              runbook: docs/runbook.md#seshapeletssensorcritical
          - exp_labels: {severity: critical, name: pumps, sensor: '<b>"p" {x="1"} {{ $value }} $1 5m', label: '{{ .Labels }}'}
            exp_annotations:
              summary: '<b>"p" {x="1"} {{ $value }} $1 5m: {{ .Labels }} for 3 minutes'
              runbook: docs/runbook.md#seshapeletssensorcritical

  - name: critical sensors are over the bound, or have no flag and change workers, or are all listed
    interval: 1m
    input_series:
      - {series: 'seshapelets_sensors{name="pumps",instance="a",cluster="1",label="bearing wear",severity="critical"}', values: 3x19 1x9}
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="pump-3",label="bearing wear",severity="critical"}'
        values: 0x29
      - {series: 'seshapelets_sensors{name="pumps",instance="a",cluster="1",label="leak",severity="critical"}', values: 1x29}
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="pump-4",label="leak",severity="critical"}'
        values: 0x29
      - {series: 'seshapelets_sensors{name="pumps",instance="a",cluster="1",label="healthy",severity="normal"}', values: 9x29}
      - {series: 'seshapelets_sensors{name="fans",instance="b",cluster="1",label="rub",severity="critical"}', values: 1x11 stale}
      - {series: 'seshapelets_sensors{name="fans",instance="c",cluster="1",label="rub",severity="critical"}', values: 0x12 1x6 0x9}
    alert_rule_test:
      - {alertname: SeshapeletsUnlistedSensorsCritical, eval_time: 2m}
      - alertname: SeshapeletsUnlistedSensorsCritical
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, name: pumps, label: bearing wear}
            exp_annotations:
              summary: 'bearing wear on 2 unlisted sensors of pumps'
              runbook: docs/runbook.md#seshapeletsunlistedsensorscritical
          - exp_labels: {severity: critical, name: fans, label: rub}
            exp_annotations:
              summary: 'rub on 1 unlisted sensor of fans'
              runbook: docs/runbook.md#seshapeletsunlistedsensorscritical
      - alertname: SeshapeletsUnlistedSensorsCritical
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, name: pumps, label: bearing wear}
            exp_annotations:
              summary: 'bearing wear on 2 unlisted sensors of pumps'
              runbook: docs/runbook.md#seshapeletsunlistedsensorscritical
          - exp_labels: {severity: critical, name: fans, label: rub}
            exp_annotations:
              summary: 'rub on 1 unlisted sensor of fans'
              runbook: docs/runbook.md#seshapeletsunlistedsensorscritical
      - alertname: SeshapeletsUnlistedSensorsCritical
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, name: pumps, label: bearing wear}
            exp_annotations:
              summary: 'bearing wear on 2 unlisted sensors of pumps'
              runbook: docs/runbook.md#seshapeletsunlistedsensorscritical
          - exp_labels: {severity: critical, name: fans, label: rub}
            exp_annotations:
              summary: 'rub on 1 unlisted sensor of fans'
              runbook: docs/runbook.md#seshapeletsunlistedsensorscritical
      - {alertname: SeshapeletsUnlistedSensorsCritical, eval_time: 22m}

  - name: warning sensors are over the bound, or have no flag and change workers, or are all listed
    interval: 1m
    input_series:
      - {series: 'seshapelets_sensors{name="pumps",instance="a",cluster="1",label="bearing wear",severity="warning"}', values: 3x19 1x9}
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="pump-3",label="bearing wear",severity="warning"}'
        values: 0x29
      - {series: 'seshapelets_sensors{name="pumps",instance="a",cluster="1",label="leak",severity="warning"}', values: 1x29}
      - series: 'seshapelets_sensor_condition_since_timestamp_seconds{name="pumps",instance="a",sensor="pump-4",label="leak",severity="warning"}'
        values: 0x29
      - {series: 'seshapelets_sensors{name="pumps",instance="a",cluster="1",label="healthy",severity="normal"}', values: 9x29}
      - {series: 'seshapelets_sensors{name="fans",instance="b",cluster="1",label="rub",severity="warning"}', values: 1x11 stale}
      - {series: 'seshapelets_sensors{name="fans",instance="c",cluster="1",label="rub",severity="warning"}', values: 0x12 1x6 0x9}
    alert_rule_test:
      - {alertname: SeshapeletsUnlistedSensorsWarning, eval_time: 9m}
      - alertname: SeshapeletsUnlistedSensorsWarning
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps, label: bearing wear}
            exp_annotations:
              summary: 'bearing wear on 2 unlisted sensors of pumps'
              runbook: docs/runbook.md#seshapeletsunlistedsensorswarning
          - exp_labels: {severity: warning, name: fans, label: rub}
            exp_annotations:
              summary: 'rub on 1 unlisted sensor of fans'
              runbook: docs/runbook.md#seshapeletsunlistedsensorswarning
      - alertname: SeshapeletsUnlistedSensorsWarning
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps, label: bearing wear}
            exp_annotations:
              summary: 'bearing wear on 2 unlisted sensors of pumps'
              runbook: docs/runbook.md#seshapeletsunlistedsensorswarning
          - exp_labels: {severity: warning, name: fans, label: rub}
            exp_annotations:
              summary: 'rub on 1 unlisted sensor of fans'
              runbook: docs/runbook.md#seshapeletsunlistedsensorswarning
      - alertname: SeshapeletsUnlistedSensorsWarning
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps, label: bearing wear}
            exp_annotations:
              summary: 'bearing wear on 2 unlisted sensors of pumps'
              runbook: docs/runbook.md#seshapeletsunlistedsensorswarning
          - exp_labels: {severity: warning, name: fans, label: rub}
            exp_annotations:
              summary: 'rub on 1 unlisted sensor of fans'
              runbook: docs/runbook.md#seshapeletsunlistedsensorswarning
      - {alertname: SeshapeletsUnlistedSensorsWarning, eval_time: 22m}

  - name: sensors stay silent while their workers are replaced, and others are silent briefly
    interval: 1m
    input_series:
      - {series: 'seshapelets_sensors_silent{name="pumps",instance="a"}', values: 2x16 stale}
      - {series: 'seshapelets_sensors_silent{name="pumps",instance="b"}', values: 1x16 stale}
      - {series: 'seshapelets_sensors_silent{name="pumps",instance="c"}', values: _x18 1x2 0x9}
      - {series: 'seshapelets_sensors_silent{name="fans",instance="d"}', values: 0x9 4x9 0x9}
    alert_rule_test:
      - {alertname: SeshapeletsSensorsSilent, eval_time: 14m}
      - alertname: SeshapeletsSensorsSilent
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps}
            exp_annotations:
              summary: '3 sensors of pumps have stopped sending.'
              runbook: docs/runbook.md#seshapeletssensorssilent
      - alertname: SeshapeletsSensorsSilent
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps}
            exp_annotations:
              summary: '3 sensors of pumps have stopped sending.'
              runbook: docs/runbook.md#seshapeletssensorssilent
      - alertname: SeshapeletsSensorsSilent
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps}
            exp_annotations:
              summary: '1 sensor of pumps has stopped sending.'
              runbook: docs/runbook.md#seshapeletssensorssilent
      - {alertname: SeshapeletsSensorsSilent, eval_time: 23m}

  - name: sensors stay novel while their workers are replaced, and others are novel briefly
    interval: 1m
    input_series:
      - {series: 'seshapelets_sensors_novel{name="pumps",instance="a"}', values: 2x16 stale}
      - {series: 'seshapelets_sensors_novel{name="pumps",instance="b"}', values: 1x16 stale}
      - {series: 'seshapelets_sensors_novel{name="pumps",instance="c"}', values: _x18 1x2 0x9}
      - {series: 'seshapelets_sensors_novel{name="fans",instance="d"}', values: 0x9 4x9 0x9}
    alert_rule_test:
      - {alertname: SeshapeletsSensorsNovel, eval_time: 14m}
      - alertname: SeshapeletsSensorsNovel
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps}
            exp_annotations:
              summary: 'The windows of 3 sensors of pumps stay unlike any that the model knows.'
              runbook: docs/runbook.md#seshapeletssensorsnovel
      - alertname: SeshapeletsSensorsNovel
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps}
            exp_annotations:
              summary: 'The windows of 3 sensors of pumps stay unlike any that the model knows.'
              runbook: docs/runbook.md#seshapeletssensorsnovel
      - alertname: SeshapeletsSensorsNovel
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps}
            exp_annotations:
              summary: 'The windows of 1 sensor of pumps stay unlike any that the model knows.'
              runbook: docs/runbook.md#seshapeletssensorsnovel
      - {alertname: SeshapeletsSensorsNovel, eval_time: 23m}

  - name: one worker of two keeps no conditions
    interval: 1m
    input_series:
      - {series: 'seshapelets_conditions_enabled{name="pumps",instance="a"}', values: 0x15}
      - {series: 'seshapelets_conditions_enabled{name="pumps",instance="b"}', values: 1x15}
    alert_rule_test:
      - {alertname: SeshapeletsConditionsOff, eval_time: 9m}
      - alertname: SeshapeletsConditionsOff
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, name: pumps, instance: a}
            exp_annotations:
              summary: 'The worker of pumps at a keeps no conditions, so its sensors raise no alerts.'
              runbook: docs/runbook.md#seshapeletsconditionsoff
