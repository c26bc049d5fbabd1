# Makes an agent write all spans of a trace to one partition, which several gateways with sampling.yaml need.
#   otelcol --config=agent.yaml --config=kafka-agent.yaml --config=kafka-by-trace.yaml
exporters:
  kafka:
    partition_traces_by_id: true
