# The agent beside a service: takes its telemetry on localhost, queues it on disk, and sends it to the gateways.
#   GATEWAY_ENDPOINT=http://gateway:4318 otelcol --config=agent.yaml
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:COLLECTOR_HOST:-localhost}:${env:COLLECTOR_GRPC_PORT:-4317}
        max_recv_msg_size_mib: 20 # as much as HTTP takes
      http:
        endpoint: ${env:COLLECTOR_HOST:-localhost}:${env:COLLECTOR_HTTP_PORT:-4318}

processors:
  memory_limiter:
    check_interval: 1s
    limit_mib: 200
    spike_limit_mib: 40

# An exporter's name is part of its queue's file name: empty the queue before you rename one.
exporters:
  # HTTP, so that an ordinary load balancer spreads the requests over the gateways.
  otlp_http/gateway:
    endpoint: ${env:GATEWAY_ENDPOINT}
    compression: gzip
    retry_on_failure:
      initial_interval: 1s
      max_interval: 10s
      max_elapsed_time: 0s # for ever
    sending_queue:
      storage: file_storage
      sizer: bytes
      queue_size: 1073741824
      num_consumers: 4
      # An item larger than max_size would be dropped, and a gateway takes 20 MiB.
      batch: { sizer: bytes, flush_timeout: 200ms, min_size: 1000000, max_size: 20000000 }

extensions:
  health_check:
    endpoint: ${env:COLLECTOR_HOST:-localhost}:${env:COLLECTOR_HEALTH_PORT:-13133}
  file_storage:
    directory: ${env:COLLECTOR_DATA_DIR:-/var/lib/otelcol}
    create_directory: true
    fsync: true # a sender forgets what the Collector has accepted
    compaction:
      directory: ${env:COLLECTOR_DATA_DIR:-/var/lib/otelcol} # the image has no /tmp
      on_rebound: true
      cleanup_on_start: true

service:
  extensions: [health_check, file_storage]
  pipelines:
    traces:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [otlp_http/gateway]
    logs:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [otlp_http/gateway]
    metrics:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [otlp_http/gateway]
  telemetry:
    metrics:
      readers:
        - pull:
            exporter:
              prometheus:
                host: ${env:COLLECTOR_HOST:-localhost}
                port: ${env:COLLECTOR_METRICS_PORT:-8888}
