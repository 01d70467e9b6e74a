# docker compose up --build --scale worker=2
# The keys, the password and an S3 bucket for the large files come from the shell or from a .env file.
name: linkcast

x-role: &role
  build: .
  init: true
  restart: unless-stopped
  # Copies of the stored models, which all the containers of this machine map.
  volumes:
    - cache:/home/linkcast/.cache
  depends_on:
    redis:
      condition: service_healthy

x-store: &store
  LINKCAST_REDIS_URL: redis://redis:6379/0
  LINKCAST_REDIS_PASSWORD: ${LINKCAST_REDIS_PASSWORD:-}
  LINKCAST_FILES_URL: ${LINKCAST_FILES_URL:-}
  AWS_ACCESS_KEY_ID:
  AWS_SECRET_ACCESS_KEY:
  AWS_REGION:
  AWS_ENDPOINT_URL:

services:
  api:
    <<: *role
    command: ["linkcast", "api", "--host", "0.0.0.0", "--port", "8000"]
    environment:
      <<: *store
      LINKCAST_API_KEYS: ${LINKCAST_API_KEYS:-}
      LINKCAST_READ_KEYS: ${LINKCAST_READ_KEYS:-}
      LINKCAST_CORS_ORIGINS: ${LINKCAST_CORS_ORIGINS:-}
      # The name by which the containers beside it call it, for when it has no keys.
      LINKCAST_ALLOWED_HOSTS: api,${LINKCAST_ALLOWED_HOSTS:-}
      LINKCAST_ROOT_PATH: ${LINKCAST_ROOT_PATH:-}
      # Safe only while the port below is published on loopback. Set keys before you publish it wider.
      LINKCAST_ALLOW_OPEN: "true"
    ports:
      - 127.0.0.1:8000:8000

  worker:
    <<: *role
    command: ["linkcast", "worker"]
    environment: *store
    # The image's check asks the API. /readyz and /metrics count the workers that are alive.
    healthcheck:
      disable: true

  redis:
    image: redis:7.4-alpine
    restart: unless-stopped
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --save
      - ""
      - --maxmemory-policy
      - noeviction
      - --requirepass
      - ${LINKCAST_REDIS_PASSWORD:-}
    environment:
      REDISCLI_AUTH: ${LINKCAST_REDIS_PASSWORD:-}
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s
      start_period: 5m
    stop_grace_period: 2m
    volumes:
      - data:/data

volumes:
  cache:
  data:
