# PIMA's flows as deployments for a work pool on your own Prefect server.
#
#   export PREFECT_API_URL=http://127.0.0.1:4200/api
#   export PIMA_STUDY=/srv/my-study           # as the workers see it
#   export PIMA_TIME_ZONE=America/New_York    # the study's time_zone
#   prefect work-pool create pima --type process
#   prefect deploy --all --prefect-file deployments/prefect.yaml
#   prefect worker start --pool pima --work-queue day-ahead --limit 1 &
#   prefect worker start --pool pima --work-queue real-time &
#
# Each queue has its own worker, so a late day-ahead run never holds up real time.
# The workers need PIMA installed; they fetch no code.
name: pima

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $PIMA_STUDY }}"

deployments:
  - name: pool
    entrypoint: pima_flows.day_ahead.day_ahead
    tags: [pima]
    parameters:
      study: "{{ $PIMA_STUDY }}"
    schedules:
      - cron: "0 11 * * *"
        timezone: "{{ $PIMA_TIME_ZONE }}"
        slug: next-day
    work_pool:
      name: pima
      work_queue_name: day-ahead

  - name: pool
    entrypoint: pima_flows.real_time.real_time
    tags: [pima]
    parameters:
      study: "{{ $PIMA_STUDY }}"
    schedules:
      - cron: "*/5 * * * *"
        timezone: UTC
        slug: every-interval
        active: false # true clears each interval as it comes
    triggers:
      - name: pool scenarios ready
        type: event
        expect: [pima.scenarios.ready]
        parameters:
          at: "{{ event.payload.get('at', '') | string }}"
          scenarios: "{{ event.payload.get('scenarios', '') | string }}"
    work_pool:
      name: pima
      work_queue_name: real-time

  - name: pool
    entrypoint: pima_flows.replay.replay
    tags: [pima]
    parameters:
      study: "{{ $PIMA_STUDY }}"
    work_pool:
      name: pima
      work_queue_name: day-ahead

  # With [serve] simulate = true, each scheduled day-ahead run queues one of these, by this name.
  - name: pool
    entrypoint: pima_flows.simulate.simulate
    tags: [pima]
    parameters:
      study: "{{ $PIMA_STUDY }}"
    work_pool:
      name: pima
      work_queue_name: day-ahead
