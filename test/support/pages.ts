import { readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "./process.ts";

/** The code blocks of one language on a page of the manual, or only those under one of its headings. */
export function codeBlocks(page, language, heading) {
  const text = readFileSync(join(root, page), "utf8");
  const part = heading ? text.split(/^## /m).find((section) => section.startsWith(`${heading}\n`)) : text;
  return [...part.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, "gms"))].map(([, code]) => code);
}

/** The JavaScript blocks as files, each named by the comment on its first line. */
export const codeFiles = (page, heading) =>
  Object.fromEntries(codeBlocks(page, "js", heading).map((code) => [/^\/\/ (\S+)\n/.exec(code)[1], code]));
