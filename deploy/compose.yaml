# The whole service on one host. docs/operating.md says how to start it.
x-metasweep: &metasweep
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  restart: unless-stopped

x-s3-access: &s3-access
  AWS_ENDPOINT_URL: http://s3:7070
  AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?set S3_ACCESS_KEY}
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?set S3_SECRET_KEY}
  AWS_DEFAULT_REGION: us-east-1
  AWS_EC2_METADATA_DISABLED: "true"

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_DB: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - history:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, prefect]
      interval: 5s
      retries: 30

  s3:
    image: versity/versitygw:v1.8.0
    restart: unless-stopped
    environment:
      ROOT_ACCESS_KEY: ${S3_ACCESS_KEY:?set S3_ACCESS_KEY}
      ROOT_SECRET_KEY: ${S3_SECRET_KEY:?set S3_SECRET_KEY}
    # Each folder in /buckets is a bucket, so this mount makes the bucket `results`.
    command: [posix, /buckets]
    volumes:
      - results:/buckets/results
    ports:
      - 127.0.0.1:7070:7070

  prefect:
    <<: *metasweep
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      PREFECT_SERVER_DATABASE_DRIVER: postgresql+asyncpg
      PREFECT_SERVER_DATABASE_HOST: postgres
      PREFECT_SERVER_DATABASE_PORT: "5432"
      PREFECT_SERVER_DATABASE_NAME: prefect
      PREFECT_SERVER_DATABASE_USER: prefect
      PREFECT_SERVER_DATABASE_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
      PREFECT_SERVER_API_AUTH_STRING: ${PREFECT_LOGIN:?set PREFECT_LOGIN to name:password}
      PREFECT_SERVER_ANALYTICS_ENABLED: "false"
      PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
      PREFECT_SERVER_UI_API_URL: http://127.0.0.1:4200/api
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200,http://localhost:4200
    ports:
      - 127.0.0.1:4200:4200
    depends_on:
      postgres:
        condition: service_healthy
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      retries: 60

  # Whoever reaches a dask scheduler can run any code on its workers, so its port is not published.
  scheduler:
    <<: *metasweep
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]

  worker:
    <<: *metasweep
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "2", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    environment: *s3-access
    deploy:
      replicas: 2
    depends_on:
      - scheduler

  service:
    <<: *metasweep
    command:
      - metasweep
      - serve
      - /jobs
      - --every
      - ${EVERY:-10m}
      - --results
      - s3://results
      - --scheduler
      - tcp://scheduler:8786
    environment:
      <<: *s3-access
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: ${PREFECT_LOGIN:?set PREFECT_LOGIN to name:password}
      PREFECT_UI_URL: http://127.0.0.1:4200
    volumes:
      - ${JOBS:?set JOBS to the folder of job files}:/jobs:ro
    stop_grace_period: 1m
    depends_on:
      prefect:
        condition: service_healthy
      s3:
        condition: service_started
      worker:
        condition: service_started

volumes:
  history:
  results:
