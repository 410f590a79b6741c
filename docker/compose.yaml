# PostgreSQL, the Prefect server, and cedent serving the plan in $PLAN_FOLDER.
# See docs/operations.md for the variables to set.
name: cedent

# With no image name, Compose gives each service a tag of its own. Two builds of one tag collide.
x-image: &image
  build: { context: .., dockerfile: docker/Dockerfile }
  init: true
  restart: unless-stopped

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: cedent
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it, in letters and digits}
      POSTGRES_DB: prefect
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, cedent, -d, prefect]
      interval: 5s
      retries: 20

  prefect:
    <<: *image
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://cedent:${POSTGRES_PASSWORD}@postgres:5432/prefect
      PREFECT_SERVER_API_AUTH_STRING: ${PREFECT_AUTH:?set it to user:password}
      PREFECT_SERVER_UI_API_URL: http://127.0.0.1:4200/api
      # Without this, the yearly run is not listed until 100 days before it.
      PREFECT_SERVER_SERVICES_SCHEDULER_MAX_SCHEDULED_TIME: P400D
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 10s
      start_period: 120s

  cedent:
    <<: *image
    command: [cedent, serve, plan.toml]
    environment:
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: ${PREFECT_AUTH}
      # For the health check.
      PREFECT_RUNNER_SERVER_ENABLE: "true"
      PREFECT_RUNNER_SERVER_HOST: 127.0.0.1
      PREFECT_RUNNER_SERVER_PORT: "8080"
      # For the plan to name as "${DATA_URL}" and so on.
      DATA_URL: ${DATA_URL:-postgresql://cedent:${POSTGRES_PASSWORD}@postgres:5432/insurer}
      ARCHIVE_URL: postgresql://cedent:${POSTGRES_PASSWORD}@postgres:5432/archive
      SMTP_PASSWORD: ${SMTP_PASSWORD:-}
      SMTP_TOKEN: ${SMTP_TOKEN:-}
      SMTP_CLIENT_SECRET: ${SMTP_CLIENT_SECRET:-}
    volumes:
      # In the short form, a bare name such as "plans" would be taken for a volume.
      - type: bind
        source: ${PLAN_FOLDER:?set it to the folder of plan.toml}
        target: /plans
        bind: { create_host_path: false }
    depends_on:
      prefect: { condition: service_healthy }
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/health')"]
      interval: 30s
      start_period: 60s

volumes:
  postgres:
