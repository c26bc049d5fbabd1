// biome-ignore-all lint/suspicious/noTemplateCurlyInString: a config file's substitutions
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Ajv from "ajv";
import fc from "fast-check";
import { parse as parseToml } from "smol-toml";
import { afterEach, describe, expect, test, vi } from "vitest";
import { ConfigDocument } from "../../src/config/file/document.ts";
import { jsonSchema } from "../../src/config/file/grammar.ts";
import { EnvironmentVariables } from "../../src/config/variables.ts";
import { loadConfig } from "../../src/index.ts";
import { root, tempDir } from "../support/process.ts";

function read(name, content) {
  const { settings, loggers } = new ConfigDocument(name, Buffer.from(content), new EnvironmentVariables(console.error));
  return { ...settings, loggers };
}

function errorOf(name, content) {
  const dir = tempDir();
  writeFileSync(join(dir, name), content);
  try {
    loadConfig(join(dir, name), { watch: false });
  } catch (error) {
    return error.message.replace(join(dir, "/"), "");
  }
}

afterEach(() => vi.unstubAllEnvs());

const SAMPLES = {
  toml: `# café\n[loggers.db]\nlevel-filter = "debug"\nsinks = [{ name = "RotatingFileSink", base-path = "é.log", rotation-policy = { file-size = "1M" } }]\n[otel.resource]\nservice.version = "1.10"\n`,
  yaml: `loggers:\n  db:\n    level: debug\n    sinks:\n      - name: RotatingFileSink\n        path: é.log\n        max_size: 1M\notel:\n  headers:\n  resource:\n    service.version: "1.10"\n`,
  json: `{\n"$schema": "x",\n"loggers": { "db": { "levelFilter": "debug", "sinks": [{ "name": "RotatingFileSink", "path": "é.log", "maxSize": "1M" }] } },\n"otel": { "resource": { "service.version": "1.10" } }\n}\n`,
};
const MEANING = {
  loggers: { db: { level: "debug", sinks: [{ name: "RotatingFileSink", path: "é.log", maxSize: "1M" }] } },
  otel: { resource: { "service.version": "1.10" } },
};

test.each(Object.entries(SAMPLES))("%s means the same however it was saved or named", (extension, text) => {
  const utf16 = (source) => Buffer.from(source, "utf16le");
  const crlf = text.replaceAll("\n", "\r\n");
  const forms = [text, crlf, `\ufeff${crlf}`, text.replaceAll("\n", "\r"), utf16(`\ufeff${crlf}`), utf16(text)];
  for (const form of [...forms, utf16(`\ufeff${text}`).swap16(), utf16(text).swap16()]) {
    for (const name of [`c.${extension}`, `C.${extension.toUpperCase()}`, "config"])
      expect(read(name, form)).toEqual(MEANING);
  }
  expect(errorOf(`c.${extension}`, Buffer.from(text, "latin1"))).toMatch(/^c\.\w+:\d: .*save it as UTF-8$/);
});

test("numbers and booleans may be quoted, and an empty value is not given", () => {
  expect(read("c.yaml", 'otel: { sampler-arg: "0.5", insecure: "true", service-name: "", protocol: }').otel).toEqual({
    samplerArg: 0.5,
    insecure: true,
  });
});

test("YAML's anchors and merge keys work", () => {
  expect(read("c.yml", "loggers:\n  a: &quiet { level: off }\n  b: { <<: *quiet, source: true }").loggers.b).toEqual({
    level: "off",
    source: true,
  });
});

test.each([
  [
    "c.toml",
    '# level-filtter\n[loggers.db]\nlevel-filtter = "debug"',
    "c.toml:3: loggers.db.level-filtter is not a known key: did you mean `level-filter`?",
  ],
  [
    "c.yaml",
    "loggers:\n  a:\n    level: info\n  b:\n    level: debgu",
    /^c\.yaml:5: loggers\.b\.level must be a level.*did you mean `debug`\?$/,
  ],
  [
    "c.json",
    '{\n"otel": {\n"servicName": "a" } }',
    "c.json:3: otel.servicName is not a known key: did you mean `serviceName`?",
  ],
  [
    "c.toml",
    '[loggers."a,b"]\nsinks = [\n{ name = "OtelSink" },\n{ name = "FileSnk" }]',
    'c.toml:4: loggers."a,b".sinks[1].name names no sink, `FileSnk`: did you mean `FileSink`?',
  ],
  ["c.yaml", "loggers:\n  a:\n    sinks: [console]", /did you mean `ConsoleSink`\?$/],
  [
    "c.yaml",
    "loggers:\n  a:\n    sinks:\n      - name: NullSink\n      - name: FileSink",
    "c.yaml:5: loggers.a.sinks[1] needs the key `path`",
  ],
  ["c.toml", '[loggers.db.pool]\nlevel = "info"', /^c\.toml:1: .*as in \[loggers\."db\.pool"\]$/],
  ["c.toml", '[loggers.a]\nlevel = "info"\nlevel_filter = "warn"', /^c\.toml:3: .*is the same option as `level`/],
  ["c.toml", '[otel]\nprotocol = "grcp"', /^c\.toml:2: otel\.protocol must be one of .*did you mean `grpc`\?$/],
  [
    "c.toml",
    '[otel]\n\nclient-certificate = "/none.pem"',
    /^c\.toml:3: otel\.client-certificate must be the path of a PEM/,
  ],
  [
    "c.toml",
    '[otel]\nendpoint = "${SPANLOG_TEST_UNSET}"',
    /^c\.toml:2: otel\.endpoint needs the environment variable SPANLOG_TEST_UNSET/,
  ],
  ["c.toml", '[otel]\nendpoint = "${A B}"', /^c\.toml:2: otel\.endpoint has a bad substitution/],
  ["c.toml", '[otel]\n\nendpoint = "http://', /^c\.toml:3: bad TOML/],
  ["c.yaml", "loggers:\n  *:\n    level: info", /^c\.yaml:3: bad YAML.*quote a key/],
  ["c.yaml", "exit: false\n---\nexit: false", "c.yaml: the file has more than one YAML document"],
  ["c.toml", "exit =\u00a0false", /^c\.toml:1: bad TOML.*the line has U\+00A0/],
  ["c.json", '{"loggers": {"a": {"sinks": [{"name": null}]}}}', /sinks\[0\] needs the key `name`$/],
  ["c.json", '{"loggers": {"a": {"sinks": [""]}}}', /sinks\[0\] is empty, and must name a sink$/],
  ["c.json", '{"loggers": {"a": {"sinks": ["a\\nb"]}}}', /names no sink, `a\\nb`/],
  ["c.yaml", "- a", "c.yaml: the file must be a table of keys and values"],
  ["c.json", '{\n"redact": ["a",\n]}', "c.json:3: bad JSON: JSON allows no trailing comma"],
  ["c.json", "{\n// why\n}", "c.json:2: bad JSON: JSON has no comments"],
  ["c.json", '{"exit": false,\n"exit": {}}', 'c.json:2: bad JSON: the key "exit" is given twice'],
  ["c.json", '{"__proto__": {}}', /__proto__ is not a known key/],
])("the error for %s %j says where and what", (name, content, expected) => {
  expect(errorOf(name, content)).toEqual(typeof expected === "string" ? expected : expect.stringMatching(expected));
});

test("a missing file and a folder are named", () => {
  expect(() => loadConfig(join(tempDir(), "none.toml"))).toThrow(/none\.toml: there is no such file/);
  expect(() => loadConfig(tempDir())).toThrow(/not a regular file|EISDIR/);
});

test.each([
  ["c.toml", '[otel.headers]\nkey = "hunter2'],
  ["c.toml", "[otel.headers]\nkey = hunter2"],
  ["c.toml", '[otel.headers]\nkey = "hunter2\\n"'],
  ["c.json", '{"otel": {"headers": {"key": hunter2}}}'],
  ["c.yaml", "otel: {headers: {key: *hunter2 }}"],
  ["c.yaml", "otel: {headers: {key: !hunter2 }}"],
  ["c.yaml", "otel: {headers: key=hunter2}"],
  ["c.yaml", "otel: {endpoint: 'user:hunter2@host?key=hunter2'}"],
  ["c.yaml", "otel: {endpoint: '${TOKEN}'}"],
  ["c.yaml", "otel: {timeout: '${TOKEN}'}"],
  ["c.yaml", "otel: {certificate: '${TOKEN}'}"],
  ["c.yaml", "otel: {client-key: hunter2}"],
])("the error for %s %j holds no secret", (name, content) => {
  vi.stubEnv("TOKEN", "hunter2");
  expect(errorOf(name, content)).toMatch(/^c\.(?!.*hunter2)/s);
});

describe("limits", () => {
  const nested = (depth) => "[".repeat(depth) + "]".repeat(depth);
  const aliases = Array.from({ length: 12 }, (_, n) => `a${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`)}]`);
  test.each([
    ["size", "c.toml", `#${"x".repeat(2 ** 20)}`, /the limit is 1 MiB/],
    ["depth", "c.toml", `a = ${nested(100_000)}`, /nested more than 32 deep/],
    ["depth", "c.toml", `[${"a.".repeat(50_000)}a]`, /nested more than 32 deep/],
    ["depth", "c.yaml", `a: ${nested(100_000)}`, /nested more than 32 deep/],
    ["depth", "c.yaml", "a: &a [*a]", /nested more than 32 deep/],
    ["depth", "c.json", nested(100_000), /nested more than 32 deep/],
    ["values", "c.yaml", `a0: &a0 x\n${aliases.join("\n")}`, /more than 100000 values/],
  ])("of %s hold for %s", (_, name, content, expectedError) => expect(errorOf(name, content)).toMatch(expectedError));
});

test("a substitution is one value, of its key's type", () => {
  const variables = { RATIO: "0.5", ON: "TRUE", NAME: '"1.10"\r', TEXT: 'a", b = "${ON}', EMPTY: "" };
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  const text = `redact = ["\${EMPTY:-}"]
    [otel]
    sampler-arg = "\${RATIO}"
    insecure = "\${env:ON}"
    service-name = "\${NAME}"
    endpoint = "\${EMPTY:-}"
    timeout = "\${EMPTY:-5}s"
    headers = { a = "\${TEXT}", b = "$\${ON} $ON", c = "\${EMPTY:-}" }`;
  expect(read("c.toml", text)).toEqual({
    loggers: {},
    otel: {
      samplerArg: 0.5,
      insecure: true,
      serviceName: "1.10",
      timeout: "5s",
      headers: { a: variables.TEXT, b: "${ON} $ON" },
    },
  });
});

describe("the JSON Schema", () => {
  const schema = jsonSchema();
  const validate = new Ajv({ strictTypes: false }).compile(schema);

  test.each(["test/config/fixtures/spdlog-rs.toml", "examples/config/spanlog.toml"])("passes %s", (path) => {
    validate(structuredClone(parseToml(readFileSync(join(root, path), "utf8"))));
    expect(validate.errors).toBeNull();
  });

  test("agrees with the loader", () => {
    const value = fc.constantFrom(
      ...[
        "info",
        " WARN ",
        ">=err",
        "debug..warn",
        "loud",
        "10s",
        "10 MiB",
        "Gzip",
        "grpc",
        "12:00",
        "auto",
        "NullSink",
      ],
      ...[0, 1, 0.5, -1, 70_000, true, false, [], ["b3"], ["NullSink"], ["FileSink"], [1], {}, { size: 1 }, { a: "b" }],
    );
    const keysOf = (table) => fc.constantFrom(...Object.keys(table.properties), "unknown");
    const entry = (table) => fc.dictionary(keysOf(table), value, { minKeys: 1, maxKeys: 1, noNullPrototype: true });
    const { loggers, otel } = schema.properties;
    const kinds = schema.definitions.sink.anyOf[0].allOf.filter((kind) =>
      /Console|Null|Ring/.test(kind.if.properties.name.enum),
    );
    const sink = fc.oneof(
      ...kinds.map((kind) => entry(kind.then).map((keys) => ({ ...keys, name: kind.if.properties.name.enum[0] }))),
    );
    const file = fc.oneof(
      entry(schema),
      entry(otel.allOf[0]).map((keys) => ({ otel: keys })),
      entry(loggers.allOf[0].additionalProperties).map((keys) => ({ loggers: { a: keys } })),
      sink.map((one) => ({ loggers: { a: { sinks: [one] } } })),
    );
    const verdicts = new Set();
    const agrees = (data) => {
      let loads = true;
      try {
        read("c.json", JSON.stringify(data));
      } catch {
        loads = false;
      }
      verdicts.add(loads);
      return validate(data) === loads;
    };
    fc.assert(fc.property(file, agrees), { seed: 5, numRuns: 5000 });
    expect(verdicts.size).toBe(2);
  });
});
