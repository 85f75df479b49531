# Replicas behind Envoy, with Prometheus and Grafana. docs/reference/scaling.md explains it.
#
#   FARSPEAK_TOKEN=... FARSPEAK_WEB_HOSTS=192.168.1.20 docker compose up --build
#
# For one server on an NVIDIA GPU instead, add FARSPEAK_REPLICAS=0 and --profile gpu.
name: farspeak

services:
  farspeak-server: &server
    build: &build
      context: .
      dockerfile: deploy/Dockerfile
    environment: &settings
      FARSPEAK_TOKEN: ${FARSPEAK_TOKEN:?set it to a secret that clients will give}
      FARSPEAK_STATUS_TOKEN: ${FARSPEAK_STATUS_TOKEN:-} # for `farspeak status`
      # Envoy has the TLS. No replica's port is published, so only it and this machine reach them.
      FARSPEAK_ALLOW_PLAINTEXT: "true"
      # For the certificate: a container does not know the address that clients will use.
      FARSPEAK_WEB_HOSTS: ${FARSPEAK_WEB_HOSTS:-}
    volumes:
      - store:/var/lib/farspeak
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    deploy:
      replicas: ${FARSPEAK_REPLICAS:-2}
      resources:
        limits:
          cpus: "${FARSPEAK_CORES:-1}" # for each replica, which sizes itself to this
    stop_grace_period: 30s # longer than the server drains
    restart: unless-stopped

  farspeak-gpu:
    <<: *server
    profiles: [gpu]
    build: &gpu-build
      <<: *build
      args: {EXTRAS: gpu}
    environment:
      <<: *settings
      FARSPEAK_GPU: "true"
    networks:
      default:
        aliases: [farspeak-server] # by which Envoy and Prometheus find it
    deploy:
      resources:
        reservations:
          devices:
            - {driver: nvidia, count: 1, capabilities: [gpu]}
    healthcheck:
      start_period: 10m # it loads Parakeet and records its CUDA graphs
    depends_on:
      pull-parakeet:
        condition: service_completed_successfully

  pull-parakeet:
    profiles: [gpu]
    build: *gpu-build
    command: [model, pull, parakeet] # which contacts nobody once the store has it
    volumes:
      - store:/var/lib/farspeak
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]

  envoy:
    image: envoyproxy/envoy:v1.40.2
    user: "10001:10001" # the owner of the key
    entrypoint: [sh, -c]
    command:
      - exec envoy -c /etc/envoy/envoy.yaml --config-yaml "$$(cat /etc/envoy/envoy-tls.yaml)"
    volumes:
      - ./deploy/envoy.yaml:/etc/envoy/envoy.yaml:ro
      - ./deploy/envoy-tls.yaml:/etc/envoy/envoy-tls.yaml:ro
      - store:/var/lib/farspeak:ro
    ports:
      - 127.0.0.1:50051:50051 # gRPC in the clear, for this machine only
      - 50443:50443 # gRPC over TLS
      - 8443:8443 # the phone page and the C client
    depends_on:
      farspeak-server:
        condition: service_healthy # by then the certificate is there
      farspeak-gpu:
        condition: service_healthy
        required: false
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./deploy/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - metrics:/prometheus
    ports:
      - 127.0.0.1:9090:9090
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true" # as a viewer
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/farspeak.json
    volumes:
      - ./deploy/grafana/datasource.yml:/etc/grafana/provisioning/datasources/farspeak.yml:ro
      - ./deploy/grafana/provider.yml:/etc/grafana/provisioning/dashboards/farspeak.yml:ro
      - ./deploy/grafana/dashboard.json:/etc/grafana/dashboards/farspeak.json:ro
    ports:
      - 127.0.0.1:3000:3000
    depends_on: [prometheus]
    restart: unless-stopped

volumes:
  store:
  metrics:
