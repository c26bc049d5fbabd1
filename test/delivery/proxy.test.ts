import { expect, test } from "vitest";
import { proxyFor } from "../../src/delivery/transport/proxy.ts";

const proxied = (url, env, protocol = "http/protobuf") => proxyFor({ url, protocol }, env)?.url;

test.each([
  ["*", "http://otel:4318", "http://otel:4318", undefined],
  ["example.com", "http://example.com", "http://a.example.com", "http://badexample.com"],
  [".example.com", "http://a.example.com", "http://example.com", "http://example.com.org"],
  ["*.example.com", "http://a.b.example.com", "http://A.EXAMPLE.COM.", "http://badexample.com"],
  ["a, otel:4318 b", "http://otel:4318", "http://b", "http://otel:4317"],
  ["otel:80", "http://otel", "http://otel:80", "http://otel:81"],
  ["127.0.0.0/8", "http://127.0.0.1:4318", "http://127.9.9.9", "http://128.0.0.1"],
  ["127.0.0.1-127.0.0.9", "http://127.0.0.1", "http://127.0.0.9", "http://127.0.0.10"],
  ["::1,fd00::/8", "http://[::1]:4318", "http://[fd12::3]", "http://[::2]"],
  ["[::1]:4318,127.0.0.1/99", "http://[::1]:4318", "http://[0::1]:4318", "http://127.0.0.1"],
])("NO_PROXY=%s", (list, first, second, other) => {
  const env = { HTTP_PROXY: "proxy:3128", NO_PROXY: list };
  expect([proxied(first, env), proxied(second, env)]).toEqual([undefined, undefined]);
  if (other) expect(proxied(other, env)).toBe("http://proxy:3128");
});

test("gRPC's own variables apply to gRPC alone", () => {
  const env = { grpc_proxy: "http://a", https_proxy: "http://b", http_proxy: "http://c", no_grpc_proxy: "near" };
  expect([proxied("http://far", env, "grpc"), proxied("http://near", env, "grpc")]).toEqual(["http://a", undefined]);
  expect([proxied("http://near", env), proxied("https://near", env)]).toEqual(["http://c", "http://b"]);
});
