# Jaeger with its traces in memory. It embeds an older Collector, whose component names differ from those next door.
receivers:
  otlp:
    protocols:
      http:
        endpoint: ${env:JAEGER_HOST:-localhost}:${env:JAEGER_OTLP_PORT:-4318}

exporters:
  jaeger_storage_exporter:
    trace_storage: memory

extensions:
  jaeger_storage:
    backends:
      memory:
        memory:
          max_traces: 50000
  jaeger_query:
    storage:
      traces: memory
    enable_tracing: false # or every query is a trace of its own
    http:
      endpoint: ${env:JAEGER_HOST:-localhost}:${env:JAEGER_QUERY_PORT:-16686}
    grpc:
      endpoint: ${env:JAEGER_HOST:-localhost}:${env:JAEGER_QUERY_GRPC_PORT:-16685}

service:
  extensions: [jaeger_storage, jaeger_query]
  pipelines:
    traces:
      receivers: [otlp]
      exporters: [jaeger_storage_exporter]
  telemetry:
    metrics: { level: none }
