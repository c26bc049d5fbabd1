// Holds src/ to the rules in docs/architecture.md.
import { readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { expect, test } from "vitest";
import { root } from "./support/process.ts";

/** A folder may import only from itself and from those before it. */
const LAYERS = "util compat model format logger process io delivery otel sinks config runtime integrations".split(" ");
const ENTRY_FOLDERS = ["cli", "plugin"];

const files = readdirSync(join(root, "src"), { recursive: true })
  .filter((path) => /\.c?ts$/.test(path))
  .map((path) => ({ path, folder: path.split("/")[0], text: readFileSync(join(root, "src", path), "utf8") }));

const matching = (pattern, among = files) => among.filter(({ text }) => pattern.test(text)).map(({ path }) => path);

/** Fails with one line for each problem. */
function expectNone(problems) {
  if (problems.length > 0) expect.fail(`\n${problems.join("\n")}`);
}

test("every folder has its place in the order, and in the docs", () => {
  const folders = [...new Set(files.flatMap(({ path, folder }) => (path.includes("/") ? folder : [])))];
  expect(folders.sort()).toEqual([...LAYERS, ...ENTRY_FOLDERS].sort());
  const page = readFileSync(join(root, "docs/architecture.md"), "utf8");
  expect([...page.matchAll(/^\| `(\w+)\/`/gm)].map(([, name]) => name)).toEqual([...LAYERS, ...ENTRY_FOLDERS]);
});

test("folders import one way, types included", () => {
  const rank = (folder) => (LAYERS.includes(folder) ? LAYERS.indexOf(folder) : LAYERS.length);
  const upward = files.flatMap(({ path, folder, text }) =>
    [...text.matchAll(/(?:from |import |import\(|require\()"(\.[^"]*)"/g)].flatMap(([, id]) => {
      const target = posix.join(posix.dirname(path), id);
      const [to] = target.split("/");
      const isAllowed =
        to === folder || rank(to) < rank(folder) || (!path.includes("/") && !ENTRY_FOLDERS.includes(to));
      return isAllowed ? [] : `${path} imports ${target}`;
    }),
  );
  // These two are entry points themselves, and load the main one first.
  expect(upward).toEqual(["integrations/register.ts imports index.js", "integrations/testing.ts imports index.js"]);
});

test("no two types share a name", () => {
  const declaration = /^\s*(?:export |declare |abstract )*(?:(?:interface|class|enum) (\w+)|type (\w+)(?= =|<))/gm;
  const types = files.flatMap(({ path, text }) =>
    [...text.matchAll(declaration)].map(([, name, alias]) => ({ name: name ?? alias, path })),
  );
  const shared = [...Map.groupBy(types, ({ name }) => name)]
    .filter(([, same]) => same.length > 1)
    .map(([name, same]) => `${name}: ${same.map(({ path }) => path).join(", ")}`);
  expect(types.length).toBeGreaterThan(100);
  expectNone(shared);
});

test("no two files in a folder differ only by a plural", () => {
  const stems = new Set(files.map(({ path }) => path.replace(/\.c?ts$/, "")));
  // Any word of the name may be the plural one, as in `file-sink` and `files-sink`.
  const plurals = (stem) =>
    [...stem.matchAll(/[a-z]+(?=[^/]*$)/g)].flatMap(({ 0: word, index }) =>
      [`${word}s`, `${word}es`, word.replace(/y$/, "ies")]
        .filter((plural) => plural !== word)
        .map((plural) => stem.slice(0, index) + plural + stem.slice(index + word.length)),
    );
  expectNone(
    [...stems].flatMap((stem) => plurals(stem).flatMap((each) => (stems.has(each) ? `${stem}, ${each}` : []))),
  );
});

test("no module has a variable of its own", () => {
  expect(matching(/^(export )?(let|var) /m)).toEqual([]);
});

test("the private names of Node and OpenTelemetry appear only in compat/", () => {
  const internals =
    /(\?\.|\w\.|[{,] )(_[a-z]\w{2,}|__wrapped)\b|opentelemetry\.js\.api|Context Key|getDelegate|setDelegate/;
  const others = files
    .filter(({ folder }) => folder !== "compat")
    .map((file) => ({ ...file, text: file.text.replace(/\(\w+, _\w+|\.env\._\w+/g, "") }));
  expect(matching(internals, others)).toEqual([]);
});

test("the library schedules through its clock, never through the timers that tests can fake", () => {
  const library = files.filter(({ path, folder }) => folder !== "cli" && !/^util\/(clock|real-timers)\.ts$/.test(path));
  expect(
    matching(/(?<![.\w])(setTimeout|setInterval|setImmediate|queueMicrotask)\(|nextTick\(|Date\.now\(/, library),
  ).toEqual([]);
});
