# Loki as one process, with a week of logs on its volume.
auth_enabled: false

server:
  http_listen_port: 3100
  # A push grows when the resource is copied onto every record.
  grpc_server_max_recv_msg_size: 104857600
  grpc_server_max_send_msg_size: 104857600

common:
  instance_addr: 127.0.0.1
  path_prefix: /loki
  replication_factor: 1
  ring:
    kvstore: { store: inmemory }
  storage:
    filesystem:
      chunks_directory: /loki/chunks
      rules_directory: /loki/rules

# OTLP needs structured metadata, which needs tsdb and v13.
schema_config:
  configs:
    - from: "2024-01-01"
      store: tsdb
      object_store: filesystem
      schema: v13
      index: { prefix: index_, period: 24h }

limits_config:
  allow_structured_metadata: true
  # Loki's defaults, which transform/loki in ../config.yaml makes every record fit.
  max_line_size: 256KB
  max_structured_metadata_size: 64KB
  max_structured_metadata_entries_count: 128

  # Room for a queue that drains after an outage. A push larger than a burst would never be taken.
  ingestion_rate_mb: 32
  ingestion_burst_size_mb: 96
  per_stream_rate_limit: 32MB
  per_stream_rate_limit_burst: 96MB

  # A spool may deliver late. Without these, Loki refuses what is an hour behind a stream's newest record, or a week old.
  reject_old_samples: false
  shard_streams:
    time_sharding_enabled: true

  # The default labels include service.instance.id, which would open a stream for every start of a process.
  otlp_config:
    resource_attributes:
      ignore_defaults: true
      attributes_config:
        - action: index_label
          attributes: [service.name, service.namespace, deployment.environment.name]

  retention_period: 168h

querier:
  query_ingesters_within: 0s # always, so that late records show before they are flushed

compactor:
  working_directory: /loki/compactor
  retention_enabled: true
  delete_request_store: filesystem

analytics:
  reporting_enabled: false
