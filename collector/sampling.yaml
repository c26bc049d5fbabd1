# Makes a gateway keep failed traces, slow traces and a share of the rest. All spans of a trace must reach one gateway.
#   COLLECTOR_HOST=0.0.0.0 otelcol --config=config.yaml --config=gateway.yaml --config=sampling.yaml
processors:
  tail_sampling:
    # A trace goes to the disk queue as soon as one of its spans matches a policy. Until then it waits in memory.
    sampling_strategy: span-ingest
    decision_wait: ${env:SAMPLING_WAIT:-30s}
    # Beyond this number, the oldest waiting trace is discarded early.
    num_traces: 50000
    # Only kept traces are remembered, so a failed or slow span is kept however late it arrives.
    decision_cache:
      sampled_cache_size: 500000
    policies:
      - name: failed
        type: status_code
        status_code:
          status_codes: [ERROR]
      - name: slow
        type: latency
        latency:
          threshold_ms: ${env:SAMPLING_SLOW_MS:-1000}
      - name: share
        type: probabilistic
        probabilistic:
          sampling_percentage: ${env:SAMPLING_PERCENT:-10}

exporters:
  otlp_http/jaeger:
    sending_queue:
      # The sender already has its answer and will not retry, so the processor must wait when the queue is full.
      block_on_overflow: true

service:
  pipelines:
    traces:
      processors: [memory_limiter, tail_sampling]
