# Makes a gateway read from Kafka in place of the agents. Gateways share the partitions between them.
#   KAFKA_BROKERS='[kafka-1:9092, kafka-2:9092]' otelcol --config=config.yaml --config=gateway.yaml --config=kafka-gateway.yaml
receivers:
  kafka:
    brokers: ${env:KAFKA_BROKERS}
    group_id: otel-gateway
    logs: { topics: [otlp_logs], encoding: otlp_proto }
    traces: { topics: [otlp_spans], encoding: otlp_proto }
    initial_offset: earliest # a new group must not skip the backlog
    message_marking:
      after: true # once the message is in the disk queue
      on_error: false
      on_permanent_error: true # an unreadable message must not block its partition
    error_backoff:
      enabled: true
      initial_interval: 1s
      max_interval: 10s
      multiplier: 1.5
      max_elapsed_time: 0s # for ever

service:
  pipelines:
    traces: { receivers: [kafka] }
    logs: { receivers: [kafka] }
