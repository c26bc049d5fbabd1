# A gateway: config.yaml with room for many agents. Run two or more behind a load balancer, each with its own volume.
#   COLLECTOR_HOST=0.0.0.0 otelcol --config=config.yaml --config=gateway.yaml
processors:
  memory_limiter:
    limit_mib: 1600
    spike_limit_mib: 320

exporters:
  otlp_http/jaeger:
    sending_queue:
      queue_size: 17179869184
  otlp_http/loki:
    sending_queue:
      queue_size: 17179869184
