// Tells whether dist/ was built from the present sources.
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const stamp = join(root, "build/source-hash");

export function sourceHash() {
  const files = ["src", "scripts"]
    .flatMap((folder) => readdirSync(join(root, folder), { recursive: true, withFileTypes: true }))
    .flatMap((entry) => (entry.isFile() ? relative(root, join(entry.parentPath, entry.name)) : []));
  const hash = createHash("sha256");
  for (const file of [...files.sort(), "package.json", "package-lock.json", "tsconfig.json"]) {
    if (existsSync(join(root, file))) hash.update(`${file}\0`).update(readFileSync(join(root, file)));
  }
  return hash.digest("hex");
}

export const recordBuild = (hash) => writeFileSync(stamp, hash);

export const isBuildCurrent = () =>
  existsSync(stamp) && existsSync(join(root, "dist")) && readFileSync(stamp, "utf8") === sourceHash();
