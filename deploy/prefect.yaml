# A deployment for a work pool whose workers have smallarea installed and can reach the project's folder:
#
#   prefect work-pool create smallarea --type process
#   SMALLAREA_PROJECT=/srv/project prefect deploy --prefect-file deploy/prefect.yaml --all
#   prefect worker start --pool smallarea
name: smallarea

# The code is an installed package, so there is nothing to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $SMALLAREA_PROJECT }}"

deployments:
  - name: estimates
    entrypoint: smallarea.flows.pipeline.pipeline
    concurrency_limit: 1
    parameters:
      project: "{{ $SMALLAREA_PROJECT }}"
      # scheduler: tcp://dask-scheduler:8786
    work_pool:
      name: smallarea
    schedules:
      - cron: "0 6 * * *"
        parameters:
          trigger: schedule
    triggers:
      - expect: [smallarea.input.arrived]
        match:
          prefect.resource.id: smallarea.project.estimates
        parameters:
          trigger: arrival
