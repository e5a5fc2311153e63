# Made from deploy/prometheus/alerts.yml by `python -m deploy.generate`.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: seshapelets
spec:
  # Only the group seshapelets-fleet carries text that users chose: the labels `sensor` and `label`,
  # which its summaries repeat. A receiver that renders markup must escape them.
  groups:
    - name: seshapelets-pipeline
      rules:
        - alert: SeshapeletsDown
          # A NAME that has vanished, or else no worker at all. A stopped pod leaves no `up` behind.
          expr: |
            (
              group by (name) (last_over_time(seshapelets_build_info[1d]))
              unless group by (name) (seshapelets_build_info)
            )
            or on () absent(seshapelets_build_info)
          for: 3m
          labels:
            severity: critical
          annotations:
            summary: No worker of {{ or $labels.name "any NAME" }} answers, so windows are not assigned.
            runbook: docs/runbook.md#seshapeletsdown

        - alert: SeshapeletsWorkerDown
          expr: up{job="seshapelets"} == 0
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: The worker at {{ $labels.instance }} does not answer.
            runbook: docs/runbook.md#seshapeletsworkerdown

        - alert: SeshapeletsNotReady
          expr: max by (name) (seshapelets_ready) == 0
          for: 5m
          labels:
            severity: critical
          annotations:
            summary: The workers of {{ $labels.name }} run, but none is ready. Kafka or the schema registry may be unreachable.
            runbook: docs/runbook.md#seshapeletsnotready

        - alert: SeshapeletsWorkerNotReady
          # Its partitions may have no lag to show, since a worker learns the lag from Kafka.
          expr: seshapelets_ready == 0 and on (name) seshapelets_ready == 1
          for: 10m
          labels:
            severity: warning
          annotations:
            summary: The worker of {{ $labels.name }} at {{ $labels.instance }} is not ready, though others are.
            runbook: docs/runbook.md#seshapeletsworkernotready

        - alert: SeshapeletsLagGrowing
          # By partition first, so that one which changes hands is neither dropped nor counted twice.
          expr: |
            sum by (name) (max by (name, partition) (max_over_time(seshapelets_consumer_lag_records[2m]))) > 1000
            and
            deriv(
              sum by (name) (max by (name, partition) (max_over_time(seshapelets_consumer_lag_records[2m])))[10m:1m]
            ) > 0
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: '{{ $labels.name }} is {{ $value | humanize }} records behind, and falling further.'
            runbook: docs/runbook.md#seshapeletslaggrowing

        - alert: SeshapeletsRecordsExpired
          # Most are found as a worker starts, before its first scrape, where `increase` sees nothing.
          expr: |
            group by (name) (
              increase(seshapelets_records_expired_total[30m]) > 0
              or (
                seshapelets_records_expired_total > 0
                and time() - seshapelets_process_start_time_seconds < 1800
              )
            )
          for: 1m
          labels:
            severity: critical
          annotations:
            summary: Kafka deleted windows of {{ $labels.name }} before they were read.
            runbook: docs/runbook.md#seshapeletsrecordsexpired

        # Not a share of the records: a lost window is one dead letter among all its readings.
        - alert: SeshapeletsDeadLetters
          expr: |
            sum by (name) (rate(seshapelets_dead_letters_total[5m]))
            / (
              sum by (name) (rate(seshapelets_dead_letters_total[5m]))
              + sum by (name) (rate(seshapelets_windows_assigned_total[5m]))
            ) > 0.01
          for: 10m
          labels:
            severity: warning
          annotations:
            summary: '{{ $value | humanizePercentage }} of the outputs of {{ $labels.name }} are dead letters.'
            runbook: docs/runbook.md#seshapeletsdeadletters

        # The share and the fewest readings are those of the worker's own warning. An hour, since
        # readings are abandoned a half-filled window at a time. Unreadable ones are not in `readings`.
        - alert: SeshapeletsReadingsLost
          expr: |
            clamp_max(
              sum by (name, kind) (
                increase(seshapelets_irregular_readings_total{kind=~"abandoned|late|conflicting|unreadable"}[1h])
              )
              / on (name) group_left () (
                sum by (name) (increase(seshapelets_readings_total[1h]))
                + sum by (name) (increase(seshapelets_irregular_readings_total{kind="unreadable"}[1h]))
                >= 200
              ),
              1
            ) > 0.2
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: '{{ $value | humanizePercentage }} of the readings of {{ $labels.name }} in the last hour were {{ $labels.kind }}.'
            runbook: docs/runbook.md#seshapeletsreadingslost

    - name: seshapelets-model
      rules:
        - alert: SeshapeletsNoTrainer
          expr: sum by (name) (seshapelets_trainer) == 0
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: '{{ $labels.name }} has no trainer, so commands wait and the model is not refreshed.'
            runbook: docs/runbook.md#seshapeletsnotrainer

        - alert: SeshapeletsSeveralTrainers
          expr: sum by (name) (seshapelets_trainer) > 1
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: '{{ $value }} workers of {{ $labels.name }} act as the trainer.'
            runbook: docs/runbook.md#seshapeletsseveraltrainers

        - alert: SeshapeletsRefreshesFailing
          # With the default timeout, two tries end at most 8 minutes apart.
          expr: |
            sum by (name) (increase(seshapelets_refreshes_total{outcome="failed"}[20m])) > 1.5
            unless sum by (name) (increase(seshapelets_refreshes_total{outcome="accepted"}[20m])) > 0
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: The refreshes of {{ $labels.name }} fail, and none has succeeded for 20 minutes.
            runbook: docs/runbook.md#seshapeletsrefreshesfailing

        - alert: SeshapeletsModelsRejected
          expr: |
            sum by (name) (increase(seshapelets_refreshes_total{outcome="rejected"}[20m])) > 1.5
            unless sum by (name) (increase(seshapelets_refreshes_total{outcome="accepted"}[20m])) > 0
          for: 40m
          labels:
            severity: info
          annotations:
            summary: Each new model of {{ $labels.name }} fits the labels worse than the serving one.
            runbook: docs/runbook.md#seshapeletsmodelsrejected

        - alert: SeshapeletsModelsDiffer
          # Where models follow each other quickly, any two scrapes differ: a worker must also stand still.
          expr: |
            max by (name) (seshapelets_model_version and seshapelets_ready == 1)
            != min by (name) (seshapelets_model_version and seshapelets_ready == 1)
            and on (name) changes(seshapelets_model_version[3m]) == 0
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: The workers of {{ $labels.name }} serve different models.
            runbook: docs/runbook.md#seshapeletsmodelsdiffer

    - name: seshapelets-machines
      rules:
        - alert: SeshapeletsNoveltySurge
          # A refresh takes a new pattern in within seconds, so one minute's surge is remembered.
          # A slow stream is judged over ten. In neither do a few odd windows count as a surge.
          expr: |
            max_over_time((
              sum by (name) (increase(seshapelets_novel_windows_total[1m]))
              / sum by (name) (increase(seshapelets_windows_assigned_total[1m])) > 0.05
              and sum by (name) (increase(seshapelets_novel_windows_total[1m])) >= 20
            )[30m:15s])
            or
            sum by (name) (increase(seshapelets_novel_windows_total[10m]))
            / sum by (name) (increase(seshapelets_windows_assigned_total[10m])) > 0.05
            and sum by (name) (increase(seshapelets_novel_windows_total[10m])) >= 20
          for: 2m
          labels:
            severity: warning
          annotations:
            summary: '{{ $value | humanizePercentage }} of the windows of {{ $labels.name }} were unlike any that the model knew.'
            runbook: docs/runbook.md#seshapeletsnoveltysurge

        - alert: SeshapeletsNewUnnamedCluster
          # Unnamed now, unknown six hours ago, and not merely a cluster of the first model.
          expr: |
            group by (name, cluster) (seshapelets_cluster_windows_total{label=""})
            unless group by (name, cluster) (last_over_time(seshapelets_cluster_windows_total[1d] offset 6h))
            and on (name) increase(seshapelets_new_clusters_total{named="false"}[6h]) > 0
          for: 10m
          labels:
            severity: info
          annotations:
            summary: '{{ $labels.name }} has found a new pattern, cluster {{ $labels.cluster }}, which has no name.'
            runbook: docs/runbook.md#seshapeletsnewunnamedcluster

    # A worker reports the sensors of its own partitions, so a series vanishes while one changes hands.
    # These rules therefore drop `instance` and look back 2 minutes, which each `for` must exceed.
    # A condition's alert that fires is also kept, for up to an hour, while a partition has no worker.
    - name: seshapelets-fleet
      rules:
        - alert: SeshapeletsSensorCritical
          # Templates have no arithmetic, so the summary rewrites "1d 2h 3m 4s" as "1 day 2 hours".
          expr: |
            time() - max by (name, sensor, label) (
              last_over_time(seshapelets_sensor_condition_since_timestamp_seconds{severity="critical"}[2m])
              or last_over_time(seshapelets_sensor_condition_since_timestamp_seconds{severity="critical"}[1h])
              and on (name, sensor, label) ALERTS{alertname="SeshapeletsSensorCritical", alertstate="firing"}
              and on (name) (
                group by (name, partition) (last_over_time(seshapelets_consumer_lag_records[1h]))
                unless group by (name, partition) (seshapelets_consumer_lag_records)
              )
            )
          for: 3m
          labels:
            severity: critical
          annotations:
            summary: &condition >-
              {{ $labels.sensor }}: {{ $labels.label }} for
              {{ if lt $value 60.0 }}under a minute{{ else }}{{ $value | humanizeDuration
              | reReplaceAll `^(\d+d \d+h) .*| \d+s$` "$1" | reReplaceAll ` 0[hm]` ""
              | reReplaceAll "d" " days" | reReplaceAll "h" " hours" | reReplaceAll "m" " minutes"
              | reReplaceAll `\b(1 [a-z]+)s` "$1" }}{{ end }}
            runbook: docs/runbook.md#seshapeletssensorcritical

        - alert: SeshapeletsSensorWarning
          expr: |
            time() - max by (name, sensor, label) (
              last_over_time(seshapelets_sensor_condition_since_timestamp_seconds{severity="warning"}[2m])
              or last_over_time(seshapelets_sensor_condition_since_timestamp_seconds{severity="warning"}[1h])
              and on (name, sensor, label) ALERTS{alertname="SeshapeletsSensorWarning", alertstate="firing"}
              and on (name) (
                group by (name, partition) (last_over_time(seshapelets_consumer_lag_records[1h]))
                unless group by (name, partition) (seshapelets_consumer_lag_records)
              )
            )
          for: 10m
          labels:
            severity: warning
          annotations:
            summary: *condition
            runbook: docs/runbook.md#seshapeletssensorwarning

        - alert: SeshapeletsUnlistedSensorsCritical
          # The sensors in each condition, less one for each that has its own series.
          expr: |
            (
              last_over_time((
                sum by (name, label) (
                  seshapelets_sensors{severity="critical"}
                  or seshapelets_sensor_condition_since_timestamp_seconds{severity="critical"} * 0 - 1
                ) > 0
              )[2m:])
            ) or (
              last_over_time((
                sum by (name, label) (
                  seshapelets_sensors{severity="critical"}
                  or seshapelets_sensor_condition_since_timestamp_seconds{severity="critical"} * 0 - 1
                ) > 0
              )[1h:1m])
              and on (name, label) ALERTS{alertname="SeshapeletsUnlistedSensorsCritical", alertstate="firing"}
              and on (name) (
                group by (name, partition) (last_over_time(seshapelets_consumer_lag_records[1h]))
                unless group by (name, partition) (seshapelets_consumer_lag_records)
              )
            )
          for: 3m
          labels:
            severity: critical
          annotations:
            summary: '{{ $labels.label }} on {{ $value }} unlisted sensor{{ if ne $value 1.0 }}s{{ end }} of {{ $labels.name }}'
            runbook: docs/runbook.md#seshapeletsunlistedsensorscritical

        - alert: SeshapeletsUnlistedSensorsWarning
          expr: |
            (
              last_over_time((
                sum by (name, label) (
                  seshapelets_sensors{severity="warning"}
                  or seshapelets_sensor_condition_since_timestamp_seconds{severity="warning"} * 0 - 1
                ) > 0
              )[2m:])
            ) or (
              last_over_time((
                sum by (name, label) (
                  seshapelets_sensors{severity="warning"}
                  or seshapelets_sensor_condition_since_timestamp_seconds{severity="warning"} * 0 - 1
                ) > 0
              )[1h:1m])
              and on (name, label) ALERTS{alertname="SeshapeletsUnlistedSensorsWarning", alertstate="firing"}
              and on (name) (
                group by (name, partition) (last_over_time(seshapelets_consumer_lag_records[1h]))
                unless group by (name, partition) (seshapelets_consumer_lag_records)
              )
            )
          for: 10m
          labels:
            severity: warning
          annotations:
            summary: '{{ $labels.label }} on {{ $value }} unlisted sensor{{ if ne $value 1.0 }}s{{ end }} of {{ $labels.name }}'
            runbook: docs/runbook.md#seshapeletsunlistedsensorswarning

        - alert: SeshapeletsSensorsSilent
          expr: last_over_time((sum by (name) (seshapelets_sensors_silent) > 0)[2m:])
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: '{{ $value }} {{ if eq $value 1.0 }}sensor of {{ $labels.name }} has{{ else }}sensors of {{ $labels.name }} have{{ end }} stopped sending.'
            runbook: docs/runbook.md#seshapeletssensorssilent

        - alert: SeshapeletsSensorsNovel
          expr: last_over_time((sum by (name) (seshapelets_sensors_novel) > 0)[2m:])
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: 'The windows of {{ $value }} sensor{{ if ne $value 1.0 }}s{{ end }} of {{ $labels.name }} stay unlike any that the model knows.'
            runbook: docs/runbook.md#seshapeletssensorsnovel

        - alert: SeshapeletsConditionsOff
          expr: seshapelets_conditions_enabled == 0
          for: 10m
          labels:
            severity: warning
          annotations:
            summary: The worker of {{ $labels.name }} at {{ $labels.instance }} keeps no conditions, so its sensors raise no alerts.
            runbook: docs/runbook.md#seshapeletsconditionsoff
