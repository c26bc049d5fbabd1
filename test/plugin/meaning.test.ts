// Generated programs mean the same after the transform as a model of it says: a removed call, or a lazy one that is
// filtered out, is `undefined` and evaluates nothing; all else happens as before, in the same order.
import { transformSync } from "esbuild";
import fc from "fast-check";
import { expect, test } from "vitest";
import * as spanlog from "../../src/index.ts";
import { readOptions } from "../../src/plugin/options.ts";
import { transform } from "../../src/plugin/transform.ts";
import { memoryLogger } from "../support/memory.ts";

/** A piece of program is a function of `skips`, the levels whose calls the model leaves out. */
const join =
  (strings, ...parts) =>
  (skips) =>
    strings.reduce((text, string, at) => text + parts[at - 1](skips) + string);
const fixed = (text) => () => text;
const forms = (parts, ...shapes) =>
  fc.tuple(fc.constantFrom(...shapes), ...parts).map(([shape, ...pieces]) => shape(...pieces));

/** Each with what it does besides finding the logger. */
const RECEIVERS = [
  ["log."],
  ["log\n  ."],
  ["log?."],
  ["log!."],
  ["(log as any)."],
  ["box.log."],
  ["box?.log!."],
  ["log.child({ a: 1 })."],
  ["absent?."],
  ["noBox?.log."],
  ["noisy().", "noisy()"],
  ["(see(7), log).", "see(7)"],
];

const { program } = fc.letrec((tie) => {
  const [e, s, call] = [tie("expression"), tie("statement"), tie("call")];
  const depth = { maxDepth: 3, depthIdentifier: "program" };
  return {
    call: fc
      .tuple(
        fc.constantFrom(...RECEIVERS),
        fc.constantFrom("trace", "debug", "info", "error"),
        forms(
          [e, e],
          () => fixed(""),
          (a) => join`"m {}", ${a}`,
          (a, b) => join`\n"m", // note\n ...[${a}, ${b}],\n`,
          (a) => join`await ${a}`,
          (a, b) => join`${a}, { b: ${b} }`,
        ),
        fc.constantFrom("(", "?.(", "<any>("),
      )
      .map(([[receiver, effect], level, args, open]) => (skips) => {
        if (skips.includes(level)) return `skip(${effect ?? ""})`;
        const text = `${receiver}${level}${open}${args(skips)})`;
        // A bracket at the start of a line would join the line before.
        return text.startsWith("(") ? `same(${text})` : text;
      }),
    expression: fc.oneof(
      depth,
      fc.nat(3).map((n) => fixed(`see(${n})`)),
      call,
      forms(
        [call, e],
        (a, b) => join`${a} && ${b}`,
        (a, b) => join`${b} || ${a}`,
        (a, b) => join`see(${a} ?? (${b}))`,
        (a, b) => join`see(${b} ? ${a} : ${a})`,
        (a, b) => join`see((${a}, ${b}))`,
        (a) => join`see(${a} ** 2)`,
        (a) => join`typeof ${a}`,
        (a) => join`await ${a}`,
        (a) => join`see(\`\${${a}}\`)`,
        (a) => join`see(<b c={${a}}>{${a}}</b>)`,
        (a) => join`see(${a} as unknown)`,
        (a) => join`await (async () => ${a})()`,
        (a) => join`await log.time("t", async (sw) => { const log = sw.log\n return ${a} })`,
      ),
    ),
    statement: fc.oneof(
      depth,
      call,
      e,
      forms(
        [e, s, call],
        (a, b, c) => join`if (${a}) ${c}\nelse ${b}`,
        (a, b, c) => join`if (${a}) { ${b} } else ${c}`,
        (a, _, c) => join`if (${a})\n${c}`,
        (_, b, c) => join`for (const i of [1, 2]) ${c}\n${b}`,
        (_, b, c) => join`do ${c}\nwhile (false)\n${b}`,
        (a, b, c) => join`switch (${a}) { case 1: ${b}\n${c}\ndefault: ${c} }`,
        (a, _, c) => join`{ let v = ${a}\n${c}\nv = see\n${c}\n++n }`,
        (_, b, c) => join`{ out: ${c}\n${b} }`,
        (_, b) => join`{ const log = foreign\nlog.debug("foreign")\n}\n${b}`,
      ),
    ),
    program: fc.tuple(fc.array(s, { minLength: 1, maxLength: 4 }), fc.constantFrom("\n", ";", "\r\n")).map(
      ([all, end]) =>
        (skips) =>
          `
        const log = require("spanlog").getLogger(), absent = never ? log : undefined
        class Box { log = log }
        const box = new Box(), noBox = never ? box : null
        function noisy() { see("noisy"); return log }
        let n = 0
        done(async () => {\n${all.map((one) => one(skips)).join(end)}\n})`,
    ),
  };
});

async function observe(code) {
  const events = [];
  const see = (value) => {
    events.push(value);
    return value;
  };
  const { log, errors } = memoryLogger({
    level: "info",
    sinks: [{ write: ({ level, message, attributes: { b } }) => see([level, message, b]) }],
  });
  let main;
  const globals = {
    require: () => ({ ...spanlog, getLogger: () => log }),
    done: (fn) => {
      main = fn;
    },
    see,
    same: (value) => value,
    skip: () => undefined,
    never: false,
    foreign: { debug: (...args) => see(args) },
    h: (...args) => args,
  };
  const compiled = transformSync(code, { loader: "tsx", jsxFactory: "h" }).code;
  new Function(...Object.keys(globals), compiled)(...Object.values(globals));
  await main();
  return { events, errors: errors.map(String) };
}

const host = { root: "/shop", resolve: async () => undefined, watch() {} };

test("programs mean the same before and after", async () => {
  const options = fc.record({
    activeLevel: fc.constantFrom("trace", "debug", "info", "error"),
    lazy: fc.boolean(),
    source: fc.boolean(),
  });
  const property = fc.asyncProperty(program, options, async (write, given) => {
    const code = write([]);
    const { output } = await transform({ file: "/shop/a.tsx", code }, readOptions(given), host, new Map());
    const levels = ["trace", "debug", "info", "error"];
    const skips = levels.slice(0, Math.max(levels.indexOf(given.activeLevel), given.lazy ? 2 : 0));
    const after = output?.code ?? code;
    expect(await observe(after), `${code}\n\n${after}`).toEqual(await observe(write(skips)));
    expect(after.split("\n")).toHaveLength(code.split("\n").length);
  });
  await fc.assert(property, { seed: 7, numRuns: 300 });
});
