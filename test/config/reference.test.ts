// Holds the pages on configuration to the code.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { KNOWN_ENVIRONMENT_VARIABLES } from "../../src/cli/doctor/variables.ts";
import { ConfigDocument } from "../../src/config/file/document.ts";
import { jsonSchema } from "../../src/config/file/grammar.ts";
import { kebab } from "../../src/config/file/shape.ts";
import { buildModel, CONFIG_OPTIONS, EXIT_OPTIONS } from "../../src/config/model.ts";
import { OTEL_OPTIONS } from "../../src/config/otel.ts";
import { EnvironmentVariables } from "../../src/config/variables.ts";
import { LOGGER_OPTIONS } from "../../src/logger/settings.ts";
import { root } from "../support/process.ts";

const read = (path) => readFileSync(join(root, path), "utf8");
const page = read("docs/reference.md");
const schema = jsonSchema();
const quoted = (text) => [...text.matchAll(/`([^`]+)`/g)].map(([, word]) => word);

const isVariable = (name) => /^(SPANLOG|SPDLOG|LOG|OTEL)_/.test(name);

/** Returns the names in the tables' columns before the one titled `column`, from the rows that fill that column. */
function listed(text, column = "Default") {
  return (text.match(/(^\|.*\n)+/gm) ?? []).flatMap((table) => {
    const [titles, , ...rows] = table
      .trim()
      .split("\n")
      .map((row) => row.split("|").map((cell) => cell.trim()));
    const at = titles.findIndex((title) => title.startsWith(column));
    return rows.flatMap((cells) => (cells[at] ? quoted(cells.slice(0, at).join()) : []));
  });
}

const section = (heading) => page.split(/^#+ /m).find((part) => part.startsWith(`${heading}\n`));

/** The keys and `name`s of a schema, in kebab case, down to the keys in `stop`. */
function keysOf(node, stop = []) {
  if (typeof node !== "object" || node === null) return [];
  const { properties = {}, ...rest } = node;
  return [
    ...(node.enum ?? []),
    ...Object.keys(properties).map((key) => kebab(key).replaceAll("_", "-")),
    ...Object.entries(properties).flatMap(([key, child]) => (stop.includes(key) ? [] : keysOf(child, stop))),
    ...Object.values(rest).flatMap((child) => keysOf(child, stop)),
  ];
}

function variablesRead() {
  const names = new Set();
  const { env } = process;
  const values = { OTEL_TRACES_SAMPLER: "traceidratio", OTEL_METRICS_EXPORTER: "otlp" };
  process.env = new Proxy(values, { get: (_, name) => (names.add(name) ? values[name] : undefined) });
  try {
    buildModel([], new EnvironmentVariables(console.error), false);
  } finally {
    process.env = env;
  }
  for (const file of readdirSync(join(root, "src"), { recursive: true })) {
    if (!/\.c?ts$/.test(file) || file.includes("doctor")) continue;
    for (const [, name] of read(join("src", file)).matchAll(/(?:"|env\.)((?:SPANLOG|OTEL)_\w*[A-Z])\b(?=["\s?,;)])/g))
      names.add(name);
  }
  return [...names].filter(isVariable);
}

test("doctor knows exactly the variables that are read", () => {
  expect(variablesRead().sort()).toEqual(KNOWN_ENVIRONMENT_VARIABLES.toSorted());
});

test("the reference lists exactly those variables, each with a default", () => {
  const general = KNOWN_ENVIRONMENT_VARIABLES.filter(
    (name) => !/_OTLP_(LOGS|TRACES|METRICS)_(?!TEMPORALITY|DEFAULT)/.test(name),
  );
  expect(listed(page).filter(isVariable).sort()).toEqual(general.sort());
});

const { loggers, otel, exit } = schema.properties;
const { signal, sink, formatter } = schema.definitions;

test.each([
  ["Top level", keysOf({ properties: schema.properties }, Object.keys(schema.properties)), Object.keys(CONFIG_OPTIONS)],
  ["A logger", keysOf(loggers), Object.keys(LOGGER_OPTIONS)],
  ["`otel`", keysOf([otel, signal]), Object.keys(OTEL_OPTIONS)],
  ["`exit`", keysOf(exit), Object.keys(EXIT_OPTIONS)],
])("the reference lists exactly the keys of %s, and a file takes all that are data", (heading, inFile, inCode) => {
  const codeOnly = inCode.filter((key) => !inFile.includes(kebab(key)));
  expect(codeOnly.filter((key) => !/^onError$|Processors$/.test(key))).toEqual([]);
  const keys = listed(section(heading)).filter((name) => !isVariable(name));
  expect(new Set(keys)).toEqual(new Set([...inFile, ...codeOnly]));
});

test.each([
  ["Sinks", sink],
  ["Formatters", formatter],
])("the reference lists exactly the names and keys of %s", (heading, definition) => {
  expect(new Set(listed(section(heading)))).toEqual(new Set(keysOf(definition)));
});

test("the page on doctor lists each of its checks", () => {
  const sources = ["doctor.ts", ...readdirSync(join(root, "src/cli/doctor")).map((name) => `doctor/${name}`)];
  const text = sources.map((name) => read(`src/cli/${name}`)).join("");
  const checks = [...text.matchAll(/(?:(?:fault|note|ok)\)?\(|return \[|: \[|\/,)\s*"([a-z-]+)",\s+[`"m]/g)].map(
    ([, name]) => name,
  );
  expect(checks.length).toBeGreaterThan(20);
  expect(listed(read("docs/cli.md"), "Meaning")).toEqual(expect.arrayContaining(checks));
});

test("the config files in the docs load", () => {
  const blocks = [...read("docs/configuration.md").matchAll(/```(toml|yaml)\n(.*?)```/gs)];
  expect(blocks).toHaveLength(3);
  for (const [, format, text] of blocks)
    expect(
      new ConfigDocument(`c.${format}`, Buffer.from(text), new EnvironmentVariables(console.error)).loggers,
    ).toHaveProperty("default.sinks");
});
