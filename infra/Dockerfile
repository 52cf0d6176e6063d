# One image for every service that runs Firnline's code, so that all workers have the same version.
FROM python:3.11.11-slim-bookworm

# rasterio's wheel needs this one system library.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*

COPY . /tmp/firnline
RUN pip install --no-cache-dir --constraint /tmp/firnline/constraints.txt /tmp/firnline \
    && rm -rf /tmp/firnline \
    && useradd --create-home --uid 1000 firnline

ENV DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    AWS_EC2_METADATA_DISABLED=true \
    PYTHONUNBUFFERED=1
USER firnline
WORKDIR /home/firnline
CMD ["firnline", "--help"]
