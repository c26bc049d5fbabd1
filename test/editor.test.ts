// What a user sees in an editor. These tests put questions to a language service about the built declarations.
import { writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join, relative } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { ensureBuild } from "./support/build.ts";
import { root, startCommand, tempProject } from "./support/process.ts";

// TypeScript 7 has no in-process language service, so this uses the TypeScript 5 that @arethetypeswrong/cli installs.
const dependencyOf = (from, name) => createRequire(from).resolve(name);
const cli = dependencyOf(import.meta.url, "@arethetypeswrong/cli/package.json");
const ts = createRequire(dependencyOf(cli, "@arethetypeswrong/core"))("typescript");

const LEVELS = ["trace", "debug", "info", "warn", "error", "critical"];
const ENTRIES = ["spanlog", "spanlog/testing", "spanlog/plugin"];
const DECLARATIONS = join(root, "dist/cjs");
const OPTIONS = { module: "nodenext", target: "esnext", strict: true, skipLibCheck: true, types: ["node"] };

/** The file in the editor. It exists only in memory, inside the package so that "spanlog" resolves to dist/. */
const openFile = { path: join(root, "open-file.mts"), text: "", version: 0 };
let service;

beforeAll(() => {
  ensureBuild();
  const readFile = (path) => (path === openFile.path ? openFile.text : ts.sys.readFile(path));
  service = ts.createLanguageService({
    ...ts.sys,
    readFile,
    useCaseSensitiveFileNames: () => true,
    getCurrentDirectory: () => root,
    getCompilationSettings: () => ts.convertCompilerOptionsFromJson(OPTIONS, root).options,
    getDefaultLibFileName: ts.getDefaultLibFilePath,
    getScriptFileNames: () => [openFile.path],
    getScriptVersion: (path) => String(path === openFile.path ? openFile.version : 0),
    getScriptSnapshot: (path) => ts.ScriptSnapshot.fromString(readFile(path) ?? ""),
  });
  return () => service.dispose();
});

/** Opens `code`, and returns the path and the position of the cursor, which `code` marks with `§`. */
function open(code) {
  const text = `${ENTRIES.map((entry) => `import * as ${entry.split("/").at(-1)} from "${entry}";`).join("\n")}
    const log = spanlog.getLogger();
    ${code}`;
  Object.assign(openFile, { text: text.replace("§", ""), version: openFile.version + 1 });
  return [openFile.path, text.indexOf("§")];
}

const errorsIn = (path) =>
  [...service.getSyntacticDiagnostics(path), ...service.getSemanticDiagnostics(path)].map(
    ({ file, start, messageText }) =>
      `${file.text.slice(start).split("\n")[0]}: ${ts.flattenDiagnosticMessageText(messageText, " ")}`,
  );

/** Compiles `files` with the project's own compiler, and returns one line for each error. */
async function compile(files, packages = []) {
  const dir = tempProject(["@types", ...packages]);
  for (const [name, text] of Object.entries(files)) writeFileSync(join(dir, name), text);
  const compilerOptions = { ...OPTIONS, noEmit: true };
  writeFileSync(join(dir, "tsconfig.json"), JSON.stringify({ compilerOptions, files: Object.keys(files) }));
  const tsc = join(root, "node_modules/typescript/bin/tsc");
  const { code, stdout, stderr } = await startCommand(process.execPath, [tsc], { cwd: dir }).done;
  return code === 0 ? [] : (stdout + stderr).trim().split("\n");
}

/** Fails with one line for each problem. */
function expectNone(problems) {
  if (problems.length > 0) expect.fail(`\n${[...new Set(problems)].join("\n")}`);
}

describe("the log methods", () => {
  test.each(LEVELS)("%s lists its call forms, with a doc comment and examples", (level) => {
    const { items } = service.getSignatureHelpItems(...open(`log.${level}(§)`), {});
    const text = ts.displayPartsToString;
    const forms = items.map(({ parameters }) => parameters.map(({ displayParts }) => text(displayParts)).join(", "));
    expect(forms.map((form) => form.replaceAll(" | undefined", ""))).toEqual([
      "message: string, attributes?: spanlog.Attributes",
      "message: string, error: Error, attributes?: spanlog.Attributes",
      "template: string, ...values: unknown[]",
      "getMessage: () => unknown, ...values: unknown[]",
      "error: Error, message?: string, ...values: unknown[]",
      "attributes: spanlog.Attributes, message?: string, ...values: unknown[]",
      "value?: unknown, ...values: unknown[]",
      "...args: unknown[]",
    ]);
    const hover = service.getQuickInfoAtPosition(...open(`log.§${level}("a")`));
    for (const { documentation, tags } of [hover, ...items.slice(0, -1)]) {
      expect(text(documentation)).toContain(`Logs at \`${level}\``);
      expect(text(tags.find(({ name }) => name === "example").text)).toContain(`log.${level}(`);
    }
  });

  /** Code that compiles when each method is `(...args: unknown[]): void`, as in version 0.1.0. */
  const USES = `
    import type { DiagLogger } from "@opentelemetry/api";
    import { getLogger as get, type Level, Logger } from "spanlog";
    declare const args: unknown[], frozen: readonly unknown[], value: unknown, loose: any, level: Level;
    declare const maybe: Logger | undefined, either: Logger | Console, text: string | undefined;
    const logger = get();

    logger.info();
    logger.info(value);
    logger.info(loose, loose);
    logger.info(text, null, 1n, Symbol(), undefined);
    logger.info("a", value, value, value, value);
    logger.info(...args);
    logger.info("a", ...frozen, {});
    logger.info(...frozen);
    logger.info(...new Set([1]));
    logger.info\`tagged \${1}\`;
    logger[level](...args);
    logger[level]("a", { id: 1 });
    (loose ? logger.warn : console.warn)(value);
    maybe?.[level](value);
    either.info(...args);
    either.error("a", new Error("b"));
    (logger as Logger | DiagLogger).warn("a", 1);
    (maybe ?? console)[loose ? "info" : "warn"]("a", value);
    logger.info.call(logger, 1, 2);
    logger[level].apply(logger, args);
    logger[level].bind(logger)(...args);
    logger.info.bind(logger, "prefix")(1);
    [1].forEach(logger.info, logger);
    Promise.resolve().catch(logger.error.bind(logger));
    process.on("warning", logger.warn.bind(logger));

    type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
    const parameters: Same<Parameters<Logger[Level]>, unknown[]> = true;
    const first: Parameters<Logger["info"]>[0] = value;
    const edit = (...all: Parameters<Logger["info"]>) => {
      all.unshift(value);
      all[0] = value;
      const [head, ...tail] = all;
      logger.info(head, ...tail, ...all.map((each) => each), ...all.slice(1).filter(Boolean).concat(value));
    };
    const generic = <A extends readonly unknown[]>(...all: A) => logger.info(...all);
    const prefixed = <A extends unknown[]>(...all: A) => logger.info("prefix", ...all);
    const forward = (...all: Parameters<Logger["info"]>) => logger.info(...all);
    const wrap = <A extends unknown[]>(fn: (...all: A) => void) => fn;
    wrap(logger.info)(1, 2);
    const byLevel = <L extends Level>(name: L) => logger[name](...args);

    class Subclass extends Logger {
      override trace() {}
      override debug(...all: unknown[]) { super.debug("prefix", ...all); }
      override info(message: string) { super.info(message); }
      override warn(code: number, first: string, second: boolean, third: Date) { super.warn(code, first); }
      override error(error: Error, ...notes: string[]) { super.error(error, ...notes); }
      override critical = (message: string, fields?: { id: number }) => {};
    }
    const subclass: Logger = new Subclass();
    new Subclass()[loose ? "debug" : "info"]("a");

    logger.info = (...all) => console.log(...all);
    logger.critical = (...all) => { all.unshift(1); all = args; };
    logger.warn = (message, extra) => console.log(message, extra);
    logger.error = (message: string) => {};
    logger.debug = console.log;
    logger.trace = logger.info;
    const mock: Pick<Logger, "info" | "warn"> = { info(message) {}, warn(message: string, count: number) {} };
    class Fake implements Pick<Logger, "info"> { info(message: string) {} }

    const consoleLike: Pick<Console, "trace" | "debug" | "info" | "warn" | "error"> = logger;
    const diag: Omit<DiagLogger, "verbose"> = logger;
    const methods: Record<Level, (...all: unknown[]) => void> = logger;
    const narrow: { info: (code: number) => void; warn(fields: object, message?: string): void } = logger;
    const overloaded: { info: { (message: string): void; <T extends object>(fields: T, message?: string): void } } = logger;`;

  test("accept all that one catch-all signature accepts, in TypeScript 5", () => {
    expectNone(errorsIn(open(USES)[0]));
  });

  test("accept the same in the project's compiler, and fit the types of pino, Fastify and Vitest", async () => {
    const libraries = `
      import type { FastifyBaseLogger } from "fastify";
      import type { LogFn } from "pino";
      import { expect, vi } from "vitest";
      const pino: LogFn = logger.info;
      const fastify: Pick<FastifyBaseLogger, "trace" | "debug" | "info" | "warn" | "error"> = logger;
      vi.spyOn(logger, "info").mockImplementation((...all) => void all.length).mock.calls[0]?.[3];
      logger.info = vi.fn<Logger["info"]>();
      expect(logger.info).toHaveBeenCalledWith(1);`;
    expectNone(await compile({ "uses.mts": USES + libraries }, ["fastify", "pino", "vitest"]));
  });
});

describe("levels and filters", () => {
  const completions = (code) =>
    service.getCompletionsAtPosition(...open(code.replace("$", '"§"')), {})?.entries.map(({ name }) => name);

  const FILTER_PLACES = [
    "log.level = $",
    "spanlog.setLevel($)",
    "spanlog.withLevel($, () => {})",
    "new spanlog.Logger({ level: $ })",
    "log.fork({ flushLevel: $ })",
    "log.fork({ source: $ })",
    "log.fork({ backtrace: { size: 1, dumpOn: $ } })",
    "spanlog.configure({ loggers: { db: { level: $ } } })",
    "spanlog.configure({ otel: { spanEvents: $ } })",
    "new spanlog.ConsoleSink({ stderr: $ })",
    "new spanlog.NullSink().level = $",
    "const sink: spanlog.Sink = { write() {}, level: $ }",
    "plugin.vite({ activeLevel: $ })",
  ];

  test.each(FILTER_PLACES)("%s completes filters, and accepts any string", (code) => {
    const filters = ["all", "off", ">=info", ">info", "=info", "!=info", "<=info", "<info", "debug..warn"];
    expect(completions(code)).toEqual(expect.arrayContaining([...LEVELS, ...filters]));
    expectNone(errorsIn(open(code.replace("$", "String()"))[0]));
  });

  test.each(["log.isEnabled($)", 'log.stopwatch("a", {}, { level: $ })', "spanlog.LevelFilter.equal($)"])(
    "%s completes the six levels",
    (code) => expect(completions(code).sort()).toEqual(LEVELS.toSorted()),
  );

  test("every suggested filter is valid", async () => {
    const { parseFilter } = await import("../src/model/levels.ts");
    for (const filter of completions("log.level = $")) expect(() => parseFilter("level", filter)).not.toThrow();
  });
});

describe("the public declarations", () => {
  let checker;
  let files;
  /** The exported symbols, by entry point. */
  let exported;
  let nodes;

  const target = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
  const isExported = (symbol) => exported.flat().some((each) => target(each) === target(symbol));

  /** Describes a node as `logger/logger.d.ts: Logger.info`. */
  function placeOf(node) {
    const names = [];
    for (let each = node; each; each = each.parent) if (each.name) names.unshift(each.name.getText());
    return `${relative(DECLARATIONS, node.getSourceFile().fileName)}: ${names.join(".")}`;
  }

  beforeAll(() => {
    const [path] = open("");
    const program = service.getProgram();
    checker = program.getTypeChecker();
    files = program.getSourceFiles().filter(({ fileName }) => fileName.startsWith(DECLARATIONS));
    const imports = program.getSourceFile(path).statements.filter(ts.isImportDeclaration);
    exported = imports.map((each) => checker.getExportsOfModule(checker.getSymbolAtLocation(each.moduleSpecifier)));
    nodes = [...files];
    for (const node of nodes) node.forEachChild((child) => void nodes.push(child));
    expect(nodes.length).toBeGreaterThan(1000);
  });

  test("compile without skipLibCheck, and hold nothing internal", () => {
    const program = service.getProgram();
    const options = { ...program.getCompilerOptions(), skipLibCheck: false };
    const strict = ts.createProgram(
      files.map(({ fileName }) => fileName),
      options,
    );
    const errors = files.flatMap(({ fileName }) => strict.getSemanticDiagnostics(strict.getSourceFile(fileName)));
    expectNone(
      errors.map(({ file, messageText }) => `${file.fileName}: ${ts.flattenDiagnosticMessageText(messageText)}`),
    );
    const functions = nodes.filter(ts.isFunctionDeclaration);
    expectNone(functions.filter(({ name }) => !isExported(checker.getSymbolAtLocation(name))).map(placeOf));
  });

  test("give every name, member and option a doc comment", () => {
    const isMember = (node) => (ts.isClassElement(node) || ts.isTypeElement(node)) && node.name;
    const isPublicMember = (node) =>
      !ts.isPrivateIdentifier(node.name) && !(ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Private);
    const ownComment = (node) => ts.getJSDocCommentsAndTags(node).some(({ comment }) => comment);
    // An editor also shows the comment of the member that this one implements, and a getter's comment for its setter.
    function shownComment(node) {
      const symbol = checker.getSymbolAtLocation(node.name);
      const isOverload = !ts.isAccessor(node) && symbol?.declarations.length > 1;
      return !isOverload && symbol?.getDocumentationComment(checker).length > 0;
    }
    const declarations = exported.flat().flatMap((symbol) => target(symbol).declarations);
    // An inline type such as `{ write(line) }` has no name, and the comment of its option or function describes it.
    const isInline = ({ parent }) => ts.isTypeLiteralNode(parent) && !ts.isTypeAliasDeclaration(parent.parent);
    const members = nodes.filter((node) => isMember(node) && isPublicMember(node) && !isInline(node));
    const callForms = nodes.filter(ts.isCallSignatureDeclaration);
    expectNone([
      ...[...declarations, ...callForms].filter((node) => !ownComment(node)).map(placeOf),
      ...members.filter((node) => !ownComment(node) && !shownComment(node)).map(placeOf),
    ]);
  });

  // A base class or base interface needs no export, since its members are used through the types that extend it.
  test("export every type that a signature mentions", () => {
    const missing = nodes.flatMap((node) => {
      const name = ts.isTypeReferenceNode(node) ? node.typeName : ts.isImportTypeNode(node) && node.qualifier;
      const symbol = name && target(checker.getSymbolAtLocation(name));
      const declaration = symbol?.declarations?.[0];
      if (!files.includes(declaration?.getSourceFile()) || ts.isTypeParameterDeclaration(declaration)) return [];
      return isExported(symbol) ? [] : placeOf(declaration);
    });
    expectNone(missing);
  });

  // An example may use spanlog's exports without importing them, a logger called `log`, and undeclared names that
  // stand for the reader's own code, such as `app`. It may import packages that are not installed here.
  test("have examples that type-check", async () => {
    const tags = new Set(nodes.flatMap((node) => node.jsDoc ?? []).flatMap((comment) => comment.tags ?? []));
    const examples = [...tags].filter(({ tagName }) => tagName.text === "example");
    const sources = examples.map((tag, index) => {
      const text = ts.getTextOfJSDocComment(tag.comment) ?? "";
      const code = /```\w*\n(.*?)```/s.exec(text)?.[1] ?? text;
      const { locals } = bound(code);
      const imports = exported.flatMap((symbols, entry) =>
        symbols.flatMap(({ name }) => (locals.has(name) ? [] : `import { ${name} } from "${ENTRIES[entry]}";`)),
      );
      const log = locals.has("log") ? "" : 'declare const log: import("spanlog").Logger;';
      return [`example-${index}.mts`, `${imports.join("")}${log}\n${code}`];
    });
    const errors = await compile(Object.fromEntries(sources), ["vitest", "fastify", "hono", "esbuild", "vite"]);
    // Unknown names (TS2304, TS2552, TS2582, TS2593, TS18004), unknown packages (TS2307, TS7016), and the untyped
    // parameters that follow from them (TS7006, TS7031).
    const allowed = /^\s|error TS(2304|2552|2582|2593|18004|2307|7016|7006|7031):/;
    const describeError = (line) =>
      line.replace(/^example-(\d+)\.mts/, (_, index) => `${placeOf(examples[index].parent.parent)} `);
    expectNone(errors.filter((line) => !allowed.test(line)).map(describeError));
    expect(examples.length).toBeGreaterThan(6);
  });

  /** Parses `code` as a module. The result's `locals` holds the names that the code declares. */
  function bound(code) {
    const file = ts.createSourceFile("example.mts", `${code}\nexport {};`, ts.ScriptTarget.Latest);
    ts.bindSourceFile(file, {});
    return file;
  }
});
