# Prefect on PostgreSQL, with a worker. Add `--profile dask` for a Dask scheduler and workers.
#
#   PROJECT=/srv/project DATABASE_PASSWORD=... PREFECT_PASSWORD=... docker compose -f deploy/compose.yaml up
name: smallarea

x-smallarea: &smallarea
  image: smallarea
  build: { context: .., dockerfile: deploy/Dockerfile }
  restart: unless-stopped
  init: true
  environment: &client
    PREFECT_API_URL: http://server:4200/api
    PREFECT_API_AUTH_STRING: smallarea:${PREFECT_PASSWORD:?choose a password for Prefect}

services:
  database:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?choose a password of letters and digits for PostgreSQL}
    volumes: [database:/var/lib/postgresql/data]
    healthcheck:
      test: [CMD, pg_isready, -U, prefect]
      interval: 5s
      retries: 20

  server:
    <<: *smallarea
    command: prefect server start --host 0.0.0.0
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${DATABASE_PASSWORD:?}@database/prefect
      PREFECT_SERVER_API_AUTH_STRING: smallarea:${PREFECT_PASSWORD:?}
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /home/smallarea/ui
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      database: { condition: service_healthy }
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      retries: 60

  worker:
    <<: *smallarea
    command: >
      sh -c "prefect work-pool create smallarea --type process --overwrite
      && prefect --no-prompt deploy --prefect-file /opt/smallarea/deploy/prefect.yaml --all
      && exec prefect worker start --pool smallarea"
    environment:
      <<: *client
      SMALLAREA_PROJECT: /project
    volumes: ["${PROJECT:?name the project's folder}:/project"]
    depends_on:
      server: { condition: service_healthy }

  dask-scheduler:
    <<: *smallarea
    profiles: [dask]
    command: dask scheduler --no-dashboard

  dask-worker:
    <<: *smallarea
    profiles: [dask]
    command: dask worker tcp://dask-scheduler:8786 --nworkers auto --nthreads 1 --local-directory /tmp
    environment:
      <<: *client
      # In place of Dask's setting, under which large fits spend a quarter of their time fetching memory.
      MALLOC_TRIM_THRESHOLD_: "268435456"
      MALLOC_MMAP_THRESHOLD_: "33554432"
    depends_on: [dask-scheduler]
