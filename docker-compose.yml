# `docker compose up`, then open http://localhost:3000. See docs/stack.md.
# Nothing here asks for a password, so every port is published on loopback only.
name: spanlog

x-shop: &shop
  build: .
  init: true
  restart: unless-stopped
  volumes: [spool:/app/spool]

x-shop-environment: &shop-environment
  HOST: 0.0.0.0
  OTEL_EXPORTER_OTLP_ENDPOINT: http://collector:4318
  OTEL_METRICS_EXPORTER: otlp
  OTEL_METRIC_EXPORT_INTERVAL: "10000"
  SPANLOG_SPAN_EVENTS: warn # Jaeger stores no logs

services:
  # A new volume belongs to root, and the Collector and Loki run as 10001 with no shell.
  own-volumes:
    image: busybox:1.37.0
    command: [chown, "10001:10001", /collector, /loki]
    network_mode: none
    volumes: [collector:/collector, loki:/loki]

  # No service waits for another to be healthy: every hop queues and retries.
  collector:
    image: otel/opentelemetry-collector-contrib:0.165.0
    command: [--config=/etc/otelcol-contrib/config.yaml, --config=/etc/otelcol-contrib/metrics.yaml]
    restart: unless-stopped
    mem_limit: 512m
    environment:
      COLLECTOR_HOST: 0.0.0.0
      COLLECTOR_DATA_DIR: /var/lib/otelcol
      JAEGER_ENDPOINT: http://jaeger:4318
      LOKI_ENDPOINT: http://loki:3100/otlp
      PROMETHEUS_ENDPOINT: http://prometheus:9090/api/v1/otlp
      GOMEMLIMIT: 320MiB
    volumes:
      - ./collector/config.yaml:/etc/otelcol-contrib/config.yaml:ro
      - ./collector/metrics.yaml:/etc/otelcol-contrib/metrics.yaml:ro
      - collector:/var/lib/otelcol
    ports:
      - 127.0.0.1:4317:4317
      - 127.0.0.1:4318:4318
      - 127.0.0.1:8888:8888
      - 127.0.0.1:13133:13133
    depends_on:
      own-volumes: { condition: service_completed_successfully }

  # Stay at or below 2.20: later versions lack the API that Grafana searches with.
  jaeger:
    image: jaegertracing/jaeger:2.12.0
    command: [--config=/etc/jaeger/config.yaml]
    restart: unless-stopped
    environment:
      JAEGER_HOST: 0.0.0.0
    volumes:
      - ./collector/backends/jaeger.yaml:/etc/jaeger/config.yaml:ro
    ports:
      - 127.0.0.1:16686:16686

  loki:
    image: grafana/loki:3.7.4
    command: [-config.file=/etc/loki/config.yaml]
    restart: unless-stopped
    volumes:
      - ./collector/backends/loki.yaml:/etc/loki/config.yaml:ro
      - loki:/loki
    ports:
      - 127.0.0.1:3100:3100
    depends_on:
      own-volumes: { condition: service_completed_successfully }

  prometheus:
    image: prom/prometheus:v3.16.0
    command:
      - --config.file=/etc/prometheus/config.yaml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=0.0.0.0:9090
      - --web.enable-otlp-receiver
      - --enable-feature=exemplar-storage
      # A new series starts from zero, so that rates include what its first sample counted.
      - --enable-feature=created-timestamp-zero-ingestion
      # Without this, Prometheus refuses a request that has metrics with delta temporality.
      - --enable-feature=otlp-deltatocumulative
    restart: unless-stopped
    volumes:
      - ./collector/backends/prometheus.yaml:/etc/prometheus/config.yaml:ro
      - prometheus:/prometheus
    ports:
      - 127.0.0.1:9090:9090

  grafana:
    image: grafana/grafana:13.1.0
    restart: unless-stopped
    environment:
      # Links between logs and traces open Explore, which a Viewer lacks. The login form stays as a fallback.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Admin
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/provisioning/dashboards/services.json
      GF_PLUGINS_PREINSTALL_AUTO_UPDATE: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - ./collector/grafana/datasources:/etc/grafana/provisioning/datasources:ro
      - ./collector/grafana/dashboards:/etc/grafana/provisioning/dashboards:ro
    ports:
      - 127.0.0.1:3000:3000
    depends_on: [jaeger, loki, prometheus]

  payments:
    <<: *shop
    command: [node, --import, spanlog/register, examples/shop/payments.ts]
    environment:
      <<: *shop-environment
      OTEL_SERVICE_NAME: payments
      PORT: "8081"
      SPANLOG_SPOOL_DIR: /app/spool/payments
    depends_on: [collector]

  storefront:
    <<: *shop
    command: [node, --import, spanlog/register, examples/shop/storefront.ts]
    environment:
      <<: *shop-environment
      OTEL_SERVICE_NAME: storefront
      PORT: "8080"
      PAYMENTS_URL: http://payments:8081
      SPANLOG_SPOOL_DIR: /app/spool/storefront
    ports:
      - 127.0.0.1:8080:8080
    depends_on: [collector, payments]

  traffic:
    build: .
    init: true
    restart: unless-stopped
    command: [node, examples/shop/traffic.ts]
    environment:
      SHOP_URL: http://storefront:8080
    depends_on: [storefront]

volumes:
  collector:
  loki:
  prometheus:
  spool:
