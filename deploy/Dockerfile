# From the repository's root: docker build -f deploy/Dockerfile -t smallarea .
FROM python:3.12-slim
ENV DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS=false
COPY . /opt/smallarea
RUN pip install --no-cache-dir --constraint /opt/smallarea/constraints.txt /opt/smallarea \
    && useradd --create-home --uid 1000 smallarea
USER smallarea
WORKDIR /project
CMD ["smallarea", "run"]
