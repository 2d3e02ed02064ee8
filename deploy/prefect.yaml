# The folder's flow on a Prefect work pool, in place of `metasweep serve`. The pool's workers need metasweep installed.
# Set the parameters, then: prefect deploy --prefect-file deploy/prefect.yaml --all
# Start the server with PREFECT_SERVER_API_AUTH_STRING=name:password, and give that command and the pool's workers the
# same login in PREFECT_API_AUTH_STRING.
name: metasweep

# The code comes from the installed package, so a run pulls nothing.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /srv/metasweep

deployments:
  - name: folder
    entrypoint: metasweep.flows.service.flow.run_folder
    parameters:
      folder: /srv/metasweep/jobs
      results: /srv/metasweep/results
    schedules:
      - interval: 600
    work_pool:
      name: metasweep
