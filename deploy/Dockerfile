# One image for the service, the Prefect server, the dask scheduler and the workers.
# From the top of the checkout: docker build -f deploy/Dockerfile -t metasweep .
FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    NUMBA_CACHE_DIR=/home/metasweep/numba \
    PREFECT_UI_STATIC_DIRECTORY=/home/metasweep/ui

COPY . /src
RUN pip install --no-cache-dir -c /src/constraints.txt "/src[s3]" \
    && useradd --create-home --uid 1000 metasweep

USER metasweep
WORKDIR /home/metasweep
CMD ["metasweep", "--help"]
