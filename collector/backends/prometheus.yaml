# Prometheus with a week of metrics. It scrapes nothing, because the Collector sends to its OTLP receiver.
otlp:
  # These are the same labels that Loki has.
  promote_resource_attributes: [service.name, service.namespace, deployment.environment.name]

storage:
  tsdb:
    retention:
      time: 7d
    # A Collector's queue may deliver late. Prometheus refuses samples that are further behind its newest one.
    out_of_order_time_window: 1d
