# A Collector that writes what it gets to telemetry.jsonl, one OTLP request a line, to see exactly what arrives.
#   otelcol --config=file.yaml
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:COLLECTOR_HOST:-localhost}:${env:COLLECTOR_GRPC_PORT:-4317}
        max_recv_msg_size_mib: 20 # as much as HTTP takes
      http:
        endpoint: ${env:COLLECTOR_HOST:-localhost}:${env:COLLECTOR_HTTP_PORT:-4318}

exporters:
  file:
    path: ${env:COLLECTOR_DATA_DIR:-.}/telemetry.jsonl
    append: true
    flush_interval: 100ms

service:
  pipelines:
    traces: { receivers: [otlp], exporters: [file] }
    logs: { receivers: [otlp], exporters: [file] }
    metrics: { receivers: [otlp], exporters: [file] }
  telemetry:
    metrics: { level: none }
