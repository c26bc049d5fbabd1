// The developer's own settings must not send a test's records anywhere.
for (const name of Object.keys(process.env)) {
  if (/^(OTEL_|SPANLOG_|SPDLOG_|LOG_LEVEL$|NO_COLOR$|FORCE_COLOR$|(https?|no|all|grpc)_proxy$)/i.test(name)) {
    delete process.env[name];
  }
}
