# docker compose up --build --scale worker=2
# The settings come from the shell or from a .env file.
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

x-settings: &settings
  LINKCAST_REDIS_URL: redis://redis:6379/0
  # The store, the API's models and the fits of all the workers divide this machine's memory.
  LINKCAST_ONE_MACHINE: ${LINKCAST_ONE_MACHINE:-true}
  # The name by which the containers beside the API call it, for when it has no keys.
  LINKCAST_ALLOWED_HOSTS: api,${LINKCAST_ALLOWED_HOSTS:-}
  # Safe only while the API's port is published on loopback. Set keys before you publish it wider.
  LINKCAST_ALLOW_OPEN: ${LINKCAST_ALLOW_OPEN:-true}
  # A name without a value is passed on if it is set. `env_file` would miss the shell, and would pass on
  # everything else in .env, such as the host's LINKCAST_CACHE_DIR, which no container has.
  LINKCAST_ANSWER_CACHE_BYTES:
  LINKCAST_API_KEYS:
  LINKCAST_CACHE_BYTES:
  LINKCAST_CHUNK_BYTES:
  LINKCAST_CORS_ORIGINS:
  LINKCAST_FILES_URL:
  LINKCAST_KEPT_MODELS:
  LINKCAST_MAX_SHOWN:
  LINKCAST_SHOWN_SECONDS:
  LINKCAST_LEASE_SECONDS:
  LINKCAST_LOG_LEVEL:
  LINKCAST_MAX_BATCH:
  LINKCAST_MAX_CHANGE_BYTES:
  LINKCAST_MAX_COLUMNS:
  LINKCAST_MAX_COMPRESSION_RATIO:
  LINKCAST_MAX_FIT_BYTES:
  LINKCAST_MAX_FIT_SECONDS:
  LINKCAST_MAX_ID_LENGTH:
  LINKCAST_MAX_K:
  LINKCAST_MAX_LINKS:
  LINKCAST_MAX_NESTING:
  LINKCAST_MAX_NODES:
  LINKCAST_MAX_QUERY_SECONDS:
  LINKCAST_MAX_QUEUE:
  LINKCAST_MAX_REQUEST_BYTES:
  LINKCAST_MAX_REQUEST_SECONDS:
  LINKCAST_MAX_STORE_BYTES:
  LINKCAST_MAX_UNPACKED_BYTES:
  LINKCAST_MAX_UPLOAD_BYTES:
  LINKCAST_MODEL_CACHE_BYTES:
  LINKCAST_PROJECT_STORE_BYTES:
  LINKCAST_READ_KEYS:
  LINKCAST_REDIS_PASSWORD:
  LINKCAST_ROOT_PATH:
  LINKCAST_SENTINEL_PASSWORD:
  LINKCAST_SMALL_FIT_SHARE:
  LINKCAST_STALL_SECONDS:
  LINKCAST_STORE_LISTS:
  LINKCAST_THREADS:
  LINKCAST_WORKER_CONCURRENCY:
  AWS_ACCESS_KEY_ID:
  AWS_DEFAULT_REGION:
  AWS_ENDPOINT_URL:
  AWS_ENDPOINT_URL_S3:
  AWS_REGION:
  AWS_SECRET_ACCESS_KEY:
  AWS_SESSION_TOKEN:

services:
  api:
    <<: *role
    command: ["linkcast", "api", "--host", "0.0.0.0", "--port", "8000"]
    environment: *settings
    ports:
      - 127.0.0.1:8000:8000

  worker:
    <<: *role
    command: ["linkcast", "worker"]
    environment: *settings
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
