// The "message" workload through C++ spdlog, with its default pattern.
#include <spdlog/sinks/basic_file_sink.h>
#include <spdlog/spdlog.h>

#include <chrono>
#include <cstdio>
#include <cstdlib>

int main(int, char** argv) {
  const long count = std::atol(argv[1]);
  auto log = spdlog::basic_logger_st("bench", "out.log");
  const auto began = std::chrono::steady_clock::now();
  for (long n = 0; n < count; n++) log->info("order {} placed", n);
  log->flush();
  const std::chrono::duration<double, std::milli> took = std::chrono::steady_clock::now() - began;
  dprintf(3, "{\"ms\":%f}", took.count());
}
