# The deployments for a workspace in this folder. `runoff init` writes each workspace its own.
name: runoff
pull:
- prefect.deployments.steps.set_working_directory:
    directory: .
deployments:
- name: runoff
  entrypoint: flows.scheduled.daily
  parameters:
    workspace: .
  schedules:
  - cron: 0 5 * * *
    timezone: UTC
  work_pool:
    name: runoff
  concurrency_limit: 1
- name: runoff
  entrypoint: flows.scheduled.period_close
  parameters:
    workspace: .
  schedules:
  - cron: 0 6 2 1,4,7,10 *
    timezone: UTC
  work_pool:
    name: runoff
  concurrency_limit: 1
