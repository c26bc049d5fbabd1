# Adds metrics to config.yaml: it derives rates, errors and durations from spans, and sends them to Prometheus with the
# services' own metrics. Prometheus needs backends/prometheus.yaml and the flags in docker-compose.yml.
#   PROMETHEUS_ENDPOINT=http://prometheus:9090/api/v1/otlp otelcol --config=config.yaml --config=metrics.yaml
connectors:
  span_metrics:
    # Grafana's data source has the same interval.
    metrics_flush_interval: 10s
    # All instances of a service count into the same series.
    resource_metrics_key_attributes: [service.name, service.namespace, deployment.environment.name]
    # A service gets this many combinations of span name, kind and status. Further ones are counted together.
    aggregation_cardinality_limit: 500
    series_expiration: 1h
    metrics_expiration: 1h
    histogram:
      unit: s
      explicit:
        buckets:
          [
            10us,
            25us,
            50us,
            100us,
            250us,
            500us,
            1ms,
            2.5ms,
            5ms,
            10ms,
            25ms,
            50ms,
            100ms,
            250ms,
            500ms,
            1s,
            2.5s,
            5s,
            10s,
            30s,
            60s,
          ]
    exemplars:
      enabled: true
      max_per_data_point: 5

processors:
  transform/span_metrics:
    error_mode: ignore
    metric_statements:
      # The connector copies the resource of the first process that it saw, whose ids do not describe the whole series.
      - context: resource
        statements:
          - keep_keys(resource.attributes, ["service.name", "service.namespace", "deployment.environment.name"])
      - context: datapoint
        statements:
          - set(datapoint.attributes["span.name"], "(other)") where datapoint.attributes["otel.metric.overflow"] == true

exporters:
  otlp_http/prometheus:
    endpoint: ${env:PROMETHEUS_ENDPOINT}
    retry_on_failure:
      initial_interval: 1s
      max_interval: 10s
      max_elapsed_time: 0s # for ever
    sending_queue:
      storage: file_storage
      sizer: bytes
      queue_size: 1073741824
      # One request at a time keeps the samples in order.
      num_consumers: 1
      # Requests are split but never merged, because Prometheus refuses a whole request for one bad sample.
      batch: { sizer: bytes, flush_timeout: 200ms, min_size: 0, max_size: 8000000 }

service:
  pipelines:
    # This pipeline is separate from `traces`, so it also counts the spans that sampling.yaml discards.
    traces/span_metrics:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [span_metrics]
    # The connector cannot retry, so this pipeline has no memory limiter.
    metrics/span_metrics:
      receivers: [span_metrics]
      processors: [transform/span_metrics]
      exporters: [otlp_http/prometheus]
    metrics:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [otlp_http/prometheus]
