# One Collector in front of Jaeger and Loki. docker-compose.yml runs it with metrics.yaml, which adds Prometheus.
#   JAEGER_ENDPOINT=http://jaeger:4318 LOKI_ENDPOINT=http://loki:3100/otlp otelcol --config=config.yaml
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:COLLECTOR_HOST:-localhost}:${env:COLLECTOR_GRPC_PORT:-4317}
        max_recv_msg_size_mib: 20 # as much as HTTP takes
      http:
        endpoint: ${env:COLLECTOR_HOST:-localhost}:${env:COLLECTOR_HTTP_PORT:-4318}

processors:
  # Above 320 MiB, senders are told to try again later.
  memory_limiter:
    check_interval: 1s
    limit_mib: 400
    spike_limit_mib: 80

  # Loki refuses for good a line over 256 KB, or metadata over 64 KB or 128 entries, counted after it has flattened
  # nested maps and added the resource and the scope. These are its default limits, shared out as:
  #                 entries   bytes
  #   stack trace       1     24,000
  #   attributes       80     28,000
  #   resource         30      9,000
  #   the rest         17      3,000   (scope, severity, ids, the mark of a cut)
  transform/loki:
    error_mode: ignore
    log_statements:
      - context: resource
        statements:
          - stringify_all(resource.attributes)
          - replace_all_patterns(resource.attributes, "key", "^([^a-zA-Z0-9]*)$$", "key_$$1")
          - set(resource.attributes["loki.resource_cut"], true) where Len(resource.attributes) > 30
          - limit(resource.attributes, 30, ["service.name", "service.namespace", "deployment.environment.name", "loki.resource_cut"])
          - replace_all_patterns(resource.attributes, "key", "(?s)^(.{40}).{6,}(.{20})$$", "$$1.cut.$$2")
          - truncate_all(resource.attributes, 230, true, "…[cut]")
      - context: scope
        statements:
          - set(scope.name, Concat([Substring(scope.name, 0, 200, true), "…[cut]"], "")) where Len(scope.name) > 208
          - stringify_all(scope.attributes)
          - limit(scope.attributes, 3, [])
          - truncate_all(scope.attributes, 230, true, "…[cut]")
      - context: log
        statements:
          - set(log.body, String(log.body)) where log.body != nil and not IsString(log.body)
          - set(log.body, Concat([Substring(log.body, 0, 250000, true), "…[cut]"], "")) where IsString(log.body) and Len(log.body) > 250000

          # A stack trace is set aside. A long one keeps its start and its end, where the root cause is.
          - set(log.cache["stack"], log.attributes["exception.stacktrace"]) where IsString(log.attributes["exception.stacktrace"])
          - delete_key(log.attributes, "exception.stacktrace") where log.cache["stack"] != nil
          - >-
            set(log.cache["stack"], Concat([Substring(log.cache["stack"], 0, 16000, true),
            Substring(log.cache["stack"], Len(log.cache["stack"]) - 7900, 7900, true)], "\n…[cut]\n"))
            where log.cache["stack"] != nil and Len(log.cache["stack"]) > 24000

          # Loki cannot name a key that has no ASCII letter or digit, so such keys move into one JSON text.
          - set(log.cache["other"], log.attributes) where Len(log.attributes) > 0 and IsMatch(Concat(Keys(log.attributes), "\n"), "(?m)^[^a-zA-Z0-9]*$$")
          - keep_matching_keys(log.cache["other"], "^[^a-zA-Z0-9]*$$") where log.cache["other"] != nil
          - delete_matching_keys(log.attributes, "^[^a-zA-Z0-9]*$$") where log.cache["other"] != nil
          - set(log.attributes["loki.other_keys"], String(log.cache["other"])) where log.cache["other"] != nil and Len(log.cache["other"]) > 0

          # Attributes that fit stay as they are. Flattening is slow on large ones, so their size is tested first.
          - set(log.cache["text"], ToKeyValueString(log.attributes))
          - set(log.cache["over"], true) where Len(log.cache["text"]) > 28000
          - set(log.cache["flat"], log.attributes) where log.cache["over"] == nil
          # An empty list is an entry to Loki, but `flatten` would leave it out.
          - set(log.cache["flat"], ParseJSON(Concat(Split(String(log.attributes), "[]"), "0"))) where log.cache["over"] == nil and IsMatch(log.cache["text"], "\\[\\]")
          - flatten(log.cache["flat"]) where log.cache["over"] == nil
          - set(log.cache["over"], true) where log.cache["over"] == nil and (Len(log.cache["flat"]) > 80 or Len(log.cache["text"]) + Len(Concat(Keys(log.cache["flat"]), "")) > 28000)

          # Of the others, nested values become JSON text. Then keys beyond the 80th go, and the longest values shrink.
          - stringify_all(log.attributes) where log.cache["over"] == true
          - set(log.cache["cut"], Format("%d attributes, %d bytes", [Len(log.attributes), Len(ToKeyValueString(log.attributes))])) where log.cache["over"] == true and (Len(log.attributes) > 80 or Len(ToKeyValueString(log.attributes)) > 28000)
          - limit(log.attributes, 80, ["exception.type", "exception.message", "message.template"]) where log.cache["cut"] != nil
          - truncate_all(log.attributes, 20000, true, "…[cut]") where log.cache["cut"] != nil and Len(ToKeyValueString(log.attributes)) > 28000
          - truncate_all(log.attributes, 4000, true, "…[cut]") where log.cache["cut"] != nil and Len(ToKeyValueString(log.attributes)) > 28000
          - truncate_all(log.attributes, 1000, true, "…[cut]") where log.cache["cut"] != nil and Len(ToKeyValueString(log.attributes)) > 28000
          - truncate_all(log.attributes, 250, true, "…[cut]") where log.cache["cut"] != nil and Len(ToKeyValueString(log.attributes)) > 28000
          - replace_all_patterns(log.attributes, "key", "(?s)^(.{60}).{6,}(.{35})$$", "$$1.cut.$$2") where log.cache["cut"] != nil and Len(ToKeyValueString(log.attributes)) > 28000
          - set(log.attributes["loki.cut_from"], log.cache["cut"]) where log.cache["cut"] != nil
          - set(log.attributes["exception.stacktrace"], log.cache["stack"]) where log.cache["stack"] != nil

# An exporter's name is part of its queue's file name: empty the queue before you rename one.
exporters:
  # HTTP, because Jaeger's gRPC port takes only 4 MiB and one span may be larger.
  otlp_http/jaeger:
    endpoint: ${env:JAEGER_ENDPOINT}
    retry_on_failure: &for-ever
      initial_interval: 1s
      max_interval: 10s
      max_elapsed_time: 0s
    sending_queue:
      storage: file_storage
      sizer: bytes
      queue_size: 1073741824
      # An item larger than max_size would be dropped.
      batch: { sizer: bytes, flush_timeout: 200ms, min_size: 1000000, max_size: 20000000 }

  otlp_http/loki:
    endpoint: ${env:LOKI_ENDPOINT}
    retry_on_failure: *for-ever
    sending_queue:
      storage: file_storage
      sizer: bytes
      queue_size: 1073741824
      # Small, because Loki copies the resource onto every record before it applies its limits on a push.
      batch: { sizer: bytes, flush_timeout: 200ms, min_size: 250000, max_size: 500000 }

extensions:
  health_check:
    endpoint: ${env:COLLECTOR_HOST:-localhost}:${env:COLLECTOR_HEALTH_PORT:-13133}
  file_storage:
    directory: ${env:COLLECTOR_DATA_DIR:-/var/lib/otelcol}
    create_directory: true
    fsync: true # a sender forgets what the Collector has accepted
    compaction:
      directory: ${env:COLLECTOR_DATA_DIR:-/var/lib/otelcol} # the image has no /tmp
      on_rebound: true
      cleanup_on_start: true

service:
  extensions: [health_check, file_storage]
  pipelines:
    traces:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [otlp_http/jaeger]
    logs:
      receivers: [otlp]
      processors: [memory_limiter, transform/loki]
      exporters: [otlp_http/loki]
  telemetry:
    metrics:
      readers:
        - pull:
            exporter:
              prometheus:
                host: ${env:COLLECTOR_HOST:-localhost}
                port: ${env:COLLECTOR_METRICS_PORT:-8888}
