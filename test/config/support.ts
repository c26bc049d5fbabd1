// Config files, and programs that use them.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { jsonLines, start, tempProject, until } from "../support/process.ts";

export function projectWith(files) {
  const dir = tempProject();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(dir, name), content);
  return dir;
}

export const textIn = (dir, name) => readFileSync(join(dir, name), "utf8");
export const messages = (text) => jsonLines(text).map((line) => line.msg);
export const namesIn = (dir) =>
  readdirSync(dir)
    .filter((name) => !/^(node_modules|app\d+\.mjs)$/.test(name))
    .sort();

/** Starts `code`, which then evaluates each expression that `ask` sends. `end` lets it end by itself. */
export function startServing(code, options) {
  const app = start(
    `import { createInterface } from "node:readline";
    import * as spanlog from "spanlog";
    ${code}
    createInterface({ input: process.stdin }).on("line", async (line) => {
      const [id, expression] = JSON.parse(line);
      process.stderr.write("answer " + id + " " + JSON.stringify((await eval(expression)) ?? null) + "\\n");
    });`,
    options,
  );
  let asked = 0;
  const ask = async (expression) => {
    const id = asked++;
    app.child.stdin.write(`${JSON.stringify([id, expression])}\n`);
    const [, json] = await until(() => {
      if (app.child.exitCode !== null) throw new Error(`the program ended: ${app.output.stderr}`);
      return new RegExp(`^answer ${id} (.*)\n`, "m").exec(app.output.stderr);
    });
    return JSON.parse(json);
  };
  const end = async () => {
    app.child.stdin.end();
    const result = await app.done;
    return { ...result, stderr: result.stderr.replace(/^answer .*\n/gm, "") };
  };
  return { ...app, ask, end, holds: (expression) => until(() => ask(expression)) };
}
