# Build from the repository's root:  docker build -f docker/Dockerfile .
# BASE is any image of Debian with Python 3.11 or newer, its venv module, and the command python.
ARG BASE=python:3.12-slim
FROM $BASE AS build
RUN python -m venv /opt/uv && /opt/uv/bin/pip install --no-cache-dir uv
WORKDIR /source
COPY pyproject.toml uv.lock README.md LICENSE ./
COPY cedent cedent
COPY cli cli
COPY flows flows
COPY sql sql
COPY tasks tasks
COPY templates templates
RUN UV_PROJECT_ENVIRONMENT=/opt/cedent /opt/uv/bin/uv sync --locked --no-editable \
    --compile-bytecode --no-python-downloads --extra postgres --extra mysql

FROM $BASE
# Pango and HarfBuzz are for WeasyPrint, which writes the PDF on ARM.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libharfbuzz-subset0 libpango-1.0-0 libpangoft2-1.0-0 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 cedent \
    && install -d -o cedent -g cedent -m 700 /plans
COPY --from=build /opt/cedent /opt/cedent
ENV PATH=/opt/cedent/bin:$PATH \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS=false \
    PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT=false \
    PREFECT_UI_STATIC_DIRECTORY=/home/cedent/ui
USER 1000
WORKDIR /plans
CMD ["cedent", "--help"]
