# docker compose up proxy client    the proxy, a demo origin, and one run that prints its results
# docker compose up                 also steady traffic and Grafana, at http://localhost:3000
# docs/reference/docker.md lists the variables.

# No 'image': Compose then names one for each service, and they share a single build. It would look
# for a name of ours in a registry, and fail when several services write that tag at once.
x-larder: &larder
  build:
    context: .
    dockerfile: docker/Dockerfile
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges"]

x-proxy-settings: &proxy-settings
  LARDER_POLICY: ${LARDER_POLICY:-auto}
  LARDER_CACHE_SIZE: ${LARDER_CACHE_SIZE:-16MiB}
  # The port is published on this machine's loopback only.
  LARDER_ALLOW_ANONYMOUS: "true"
  # The demo origin, and no other private address.
  LARDER_ALLOW_PRIVATE_HOST: origin

x-caller: &caller
  <<: *larder
  environment:
    LARDER_PROXY: proxy:9090
  healthcheck:
    disable: true
  depends_on:
    proxy: { condition: service_healthy }
    origin: { condition: service_healthy }

services:
  proxy:
    <<: *larder
    environment: *proxy-settings
    # Longer than --drain-timeout.
    stop_grace_period: 70s
    ports:
      - 127.0.0.1:${LARDER_PORT:-9090}:9090
      - 127.0.0.1:${LARDER_METRICS_PORT:-9464}:9464
    healthcheck: &proxy-health
      test: [CMD, healthy, "9464"]
      interval: 2s
      retries: 15

  origin:
    <<: *larder
    command: larder-bench origin --listen 0.0.0.0:8080 --delay ${LARDER_ORIGIN_DELAY:-50ms}
    healthcheck:
      <<: *proxy-health
      test: [CMD, healthy, "8080"]

  client:
    <<: *caller
    command: >
      larder-bench run --origin http://origin:8080/client --sizes lognormal:10K:1.2 --concurrency 32
      --workload ${LARDER_WORKLOAD:-zipf} --requests ${LARDER_REQUESTS:-10000}

  traffic:
    <<: *caller
    command: >
      larder-bench run --origin http://origin:8080/traffic --sizes lognormal:10K:1.2 --keys 5000
      --workload ${LARDER_WORKLOAD:-zipf} --requests 1000000 --rate ${LARDER_RATE:-100} --duration 365d

  # docker compose --profile fleet up
  redis-password:
    <<: *larder
    profiles: [fleet]
    # A new volume belongs to root.
    user: root
    command: make-redis-password /run/redis-password
    volumes:
      - redis-password:/run/redis-password
    healthcheck:
      disable: true

  redis:
    profiles: [fleet]
    image: redis:7.2.7-alpine
    command: >
      redis-server /run/redis-password/redis.conf
      --save "" --maxmemory 256mb --maxmemory-policy allkeys-lru
    volumes: &password-volume
      - redis-password:/run/redis-password:ro
    depends_on:
      redis-password: { condition: service_completed_successfully }

  fleet:
    <<: *larder
    profiles: [fleet]
    stop_grace_period: 70s
    environment:
      <<: *proxy-settings
      LARDER_CONFIG: /run/redis-password/larder.toml
    volumes: *password-volume
    deploy:
      replicas: 3
    healthcheck: *proxy-health
    depends_on:
      redis-password: { condition: service_completed_successfully }
      redis: { condition: service_started }

  fleet-traffic:
    <<: *caller
    profiles: [fleet]
    environment:
      # The name has an address for each replica.
      LARDER_PROXY: fleet:9090
    command: >
      larder-bench run --origin http://origin:8080/fleet --sizes lognormal:10K:1.2 --keys 5000
      --workload ${LARDER_WORKLOAD:-zipf} --requests 1000000 --rate ${LARDER_RATE:-100} --duration 365d
    depends_on:
      fleet: { condition: service_healthy }
      origin: { condition: service_healthy }

  prometheus:
    image: prom/prometheus:v2.53.3
    volumes:
      - ./docker/prometheus:/etc/prometheus:ro
    ports:
      - 127.0.0.1:${PROMETHEUS_PORT:-9091}:9090

  grafana:
    image: grafana/grafana:11.4.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      # The dashboard needs no account, and the stock one's password is known to all.
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/larder.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    volumes:
      - ./docker/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./docker/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./docker/grafana/dashboards:/etc/grafana/dashboards:ro
    ports:
      - 127.0.0.1:${GRAFANA_PORT:-3000}:3000
    depends_on: [prometheus]

volumes:
  redis-password:
