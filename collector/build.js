// Builds the Go programs that `npm run test:collector` runs, into .cache/. Each is built again only when its recipe changes.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const here = dirname(fileURLToPath(import.meta.url));
const cache = join(here, "..", ".cache");
const read = (name) => readFileSync(join(here, name), "utf8");

// Every program is compiled with the same flags, so that they share Go's build cache. The tests need neither inlining
// nor debug information, and the build is faster without them.
const COMPILER_FLAGS = "all=-l -dwarf=false";
const GO_BUILD = ["go", "build", "-trimpath", `-gcflags=${COMPILER_FLAGS}`, "-ldflags=-s -w"];

/** A command of another project, in a module of its own so that it keeps the dependencies it was released with. */
const tool = (name, path, version, flags = []) => ({
  binary: `${name}/${name}`,
  output: name,
  steps: [
    ["go", "mod", "init", `${name}-build`],
    ["go", "get", "-tool", `${path}@${version}`],
    [...GO_BUILD, ...flags, "-o", name, path],
  ],
});

const manifest = read("builder.yaml");
const [, collectorVersion] = /^ {2}version: (\S+)/m.exec(manifest);

/** `steps` run in an empty folder that holds `files`, and leave `output` there. */
const RECIPES = [
  {
    binary: "collector/otelcol",
    output: ".cache/collector/otelcol",
    files: { "builder.yaml": manifest },
    steps: [
      ["go", "install", `go.opentelemetry.io/collector/cmd/builder@v${collectorVersion}`],
      ["./builder", "--config", "builder.yaml", `--gcflags=${COMPILER_FLAGS}`],
    ],
  },
  // Prometheus 3.16.0 is this tag of its Go module. The build tag leaves out service discovery for the cloud providers.
  tool("prometheus", "github.com/prometheus/prometheus/cmd/prometheus", "v0.316.0", ["-tags=remove_all_sd"]),
  // Jaeger 2.12.0 is this tag of its Go module.
  tool("jaeger", "github.com/jaegertracing/jaeger/cmd/jaeger", "v1.75.0"),
  tool("compose", "github.com/docker/compose/v5/cmd", "v5.6.0"),
  {
    binary: "kafka/kafka",
    output: "kafka",
    files: { "main.go": read("../test/collector/kafka.go") },
    steps: [
      ["go", "mod", "init", "kafka-build"],
      ["go", "get", "github.com/twmb/franz-go@v1.22.2"],
      ["go", "get", "github.com/twmb/franz-go/pkg/kfake@v0.0.0-20260918054303-01f206a7e32c"],
      [...GO_BUILD, "-o", "kafka", "."],
    ],
  },
];

function build({ binary, output, files = {}, steps }) {
  if (spawnSync("go", ["version"]).status !== 0) {
    throw new Error(
      "Go is not on PATH. Install Go 1.26 or later (https://go.dev/dl/), or run `npm test`, which needs none.",
    );
  }
  const target = join(cache, binary);
  mkdirSync(dirname(target), { recursive: true });
  const cwd = mkdtempSync(`${target}-build-`);
  try {
    mkdirSync(dirname(join(cwd, output)), { recursive: true });
    for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
    for (const [command, ...args] of steps) {
      const env = { ...process.env, CGO_ENABLED: "0", GOBIN: cwd, GOWORK: "off" };
      const { status, error } = spawnSync(command, args, { cwd, env, stdio: "inherit" });
      if (status !== 0) throw new Error(`\`${command} ${args.join(" ")}\` failed${error ? `: ${error.message}` : ""}`);
    }
    // A rename never disturbs a test that is running the old binary.
    renameSync(join(cwd, output), target);
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}

for (const recipe of RECIPES) {
  const target = join(cache, recipe.binary);
  const stamp = `${target}.recipe`;
  const wanted = JSON.stringify(recipe);
  if (existsSync(target) && existsSync(stamp) && readFileSync(stamp, "utf8") === wanted) continue;
  console.log(`Building .cache/${recipe.binary}; the first build takes several minutes.`);
  const started = Date.now();
  try {
    build(recipe);
  } catch (error) {
    console.error(`Cannot build .cache/${recipe.binary}: ${error.message}`);
    process.exit(1);
  }
  writeFileSync(stamp, wanted);
  console.log(`Built .cache/${recipe.binary} in ${Math.round((Date.now() - started) / 1000)} s.`);
}
