# Dagster's instance settings. `dagster dev` reads this file; `slackwater` puts it in each output folder.
telemetry:
  enabled: false

nux:
  enabled: false

# Capturing output would start two more processes for each step. Assets log to the event log.
compute_logs:
  module: dagster.core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

python_logs:
  managed_python_loggers: [slackwater]
  python_log_level: INFO

retention:
  schedule:
    purge_after_days: 90
  sensor:
    purge_after_days:
      skipped: 1
      failure: 30
      success: 30
