# Makes the pipelines of metrics.yaml read from Kafka too. Give it after kafka-gateway.yaml and metrics.yaml.
receivers:
  kafka:
    metrics: { topics: [otlp_metrics], encoding: otlp_proto }

service:
  pipelines:
    traces/span_metrics: { receivers: [kafka] }
    metrics: { receivers: [kafka] }
