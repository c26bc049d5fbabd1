// Installs the tools and the packed package in a folder outside the checkout. Needs the npm registry.
//
// TOOLCHAIN_TARBALL names a tarball to test instead of the current source.
// TOOLCHAIN_DIR names a folder to keep, so that the next run installs only the tarball.
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { ensureBuild } from "../support/build.ts";

const root = fileURLToPath(new URL("../..", import.meta.url));
const manifests = join(root, "test/toolchains/tools");
const { TOOLCHAIN_DIR, TOOLCHAIN_TARBALL } = process.env;

const remove = (path) => rmSync(path, { recursive: true, force: true, maxRetries: 3 });
const npm = (cwd, ...args) =>
  execFileSync("npm", [...args, "--no-audit", "--no-fund", "--no-update-notifier"], {
    cwd,
    encoding: "utf8",
    stdio: "pipe",
  }).trim();

function installTools(dir) {
  const lock = join(manifests, "package-lock.json");
  // This copy is made last, so that an interrupted or outdated installation is not reused.
  const installed = join(dir, "installed-lock.json");
  if (existsSync(installed) && readFileSync(installed).equals(readFileSync(lock))) return;
  remove(installed);
  for (const name of ["package.json", "package-lock.json"]) cpSync(join(manifests, name), join(dir, name));
  npm(dir, "ci", "--prefer-offline");
  cpSync(lock, installed);
}

function pack(dir) {
  ensureBuild();
  return join(dir, npm(root, "pack", "--ignore-scripts", "--silent", "--pack-destination", dir));
}

export default function install(project) {
  if (TOOLCHAIN_DIR) mkdirSync(TOOLCHAIN_DIR, { recursive: true });
  const tools = realpathSync(TOOLCHAIN_DIR || mkdtempSync(join(tmpdir(), "spanlog-toolchains-")));
  const projects = join(tools, "spanlog-projects");
  const cleanUp = () => {
    if (!TOOLCHAIN_DIR) remove(tools);
  };
  try {
    const tarball = TOOLCHAIN_TARBALL ? realpathSync(TOOLCHAIN_TARBALL) : pack(tools);
    installTools(tools);
    remove(join(tools, "node_modules/spanlog"));
    npm(tools, "install", "--prefer-offline", "--no-save", tarball);
    remove(projects);
    mkdirSync(projects);
    project.provide("toolchains", { tools, projects, tarball });
  } catch (error) {
    cleanUp();
    throw error;
  }
  return cleanUp;
}
