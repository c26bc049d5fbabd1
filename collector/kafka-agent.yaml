# Makes an agent write to Kafka in place of the gateways. Create its topics with max.message.bytes=8388608.
#   KAFKA_BROKERS='[kafka-1:9092, kafka-2:9092]' otelcol --config=agent.yaml --config=kafka-agent.yaml
exporters:
  # No pipeline uses it any more, but an exporter without an endpoint is invalid.
  otlp_http/gateway:
    endpoint: http://unused.invalid

  kafka:
    brokers: ${env:KAFKA_BROKERS}
    logs: { topic: otlp_logs, encoding: otlp_proto }
    traces: { topic: otlp_spans, encoding: otlp_proto }
    metrics: { topic: otlp_metrics, encoding: otlp_proto }
    producer:
      required_acks: -1 # every replica in sync
      compression: zstd
      max_message_bytes: 8388608
    retry_on_failure:
      initial_interval: 1s
      max_interval: 10s
      max_elapsed_time: 0s # for ever
    sending_queue:
      storage: file_storage
      sizer: bytes
      queue_size: 1073741824
      num_consumers: 4
      # One batch is one message. An item larger than max_size would be dropped.
      batch: { sizer: bytes, flush_timeout: 200ms, min_size: 500000, max_size: 8000000 }

service:
  pipelines:
    traces: { exporters: [kafka] }
    logs: { exporters: [kafka] }
    metrics: { exporters: [kafka] }
