import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { root, startCommand, tempProject } from "./support/process.ts";

const pages = [
  "README.md",
  ...readdirSync(join(root, "docs")).flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : [])),
];
const read = (page) => readFileSync(join(root, page), "utf8");

test("every TypeScript sample type-checks", async () => {
  const dir = tempProject([
    "@types",
    "@nestjs",
    "@hono",
    "esbuild",
    "express",
    "fastify",
    "hono",
    "vite",
    "vitest",
    "pino",
    "rollup",
    "rolldown",
    "webpack",
  ]);
  const files = pages.flatMap((page) =>
    [...read(page).matchAll(/^```ts\n(.*?)^```/gms)].map(([, code], index) => {
      const file = `${page.replace(/\W/g, "-")}-${index}.mts`;
      writeFileSync(join(dir, file), code);
      return file;
    }),
  );
  const compilerOptions = {
    module: "nodenext",
    target: "esnext",
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    types: ["node"],
  };
  writeFileSync(join(dir, "tsconfig.json"), JSON.stringify({ compilerOptions, files }));
  const tsc = join(root, "node_modules/typescript/bin/tsc");
  expect(await startCommand(process.execPath, [tsc], { cwd: dir }).done).toMatchObject({ code: 0, stdout: "" });
  expect(files.length).toBeGreaterThan(20);
});

test.each(pages)("the links of %s lead somewhere", (page) => {
  const prose = read(page).replace(/^```.*?^```|`[^`]*`/gms, "");
  const broken = [...prose.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].filter(([, path, anchor]) => {
    const target = path ? join(dirname(page), path) : page;
    if (!existsSync(join(root, target))) return true;
    const headings = anchor ? [...read(target).matchAll(/^#+ (.*)/gm)].map(([, title]) => title.toLowerCase()) : [];
    return anchor && !headings.some((title) => title.replace(/[^\w -]/g, "").replaceAll(" ", "-") === anchor);
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test("the README's table has every page", () => {
  expect(pages.slice(1).filter((page) => !read("README.md").includes(`](${page})`))).toEqual([]);
});
