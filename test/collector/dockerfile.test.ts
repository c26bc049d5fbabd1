// No image is built: the Dockerfile's steps run with this machine's Node, in an empty folder for each stage.
import { cpSync, existsSync, mkdirSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { expect, test } from "vitest";
import { dockerStages, readText, readYaml } from "../stack/files.ts";
import { root, startCommand, tempDir, until } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";
import { freePort } from "./support.ts";

function buildContext() {
  const [everything, ...exceptions] = readText(".dockerignore").trim().split("\n");
  expect(everything).toBe("*");
  const context = tempDir();
  for (const line of exceptions) cpSync(join(root, line.slice(1)), join(context, line.slice(1)), { recursive: true });
  return context;
}

async function buildImage() {
  const folders = { context: buildContext() };
  let image;
  for (const { name, steps } of dockerStages()) {
    folders[name] = tempDir();
    image = { cwd: folders[name], env: {} };
    for (const { instruction, flags, words, text } of steps) {
      if (instruction === "WORKDIR") {
        image.cwd = join(folders[name], text);
        mkdirSync(image.cwd, { recursive: true });
      } else if (instruction === "COPY") {
        for (const source of words.slice(0, -1).map((word) => join(folders[flags.from ?? "context"], word))) {
          const into = words.at(-1).endsWith("/") && statSync(source).isFile();
          cpSync(source, join(image.cwd, words.at(-1), into ? basename(source) : ""), {
            recursive: true,
            verbatimSymlinks: true,
          });
        }
      } else if (instruction === "RUN") {
        const env = {
          ...image.env,
          NODE_ENV: image.env.NODE_ENV,
          PATH: `${dirname(process.execPath)}:${process.env.PATH}`,
        };
        const quiet = { npm_config_prefer_offline: "true", npm_config_audit: "false" };
        const { code, stdout, stderr } = await startCommand("sh", ["-c", text], {
          cwd: image.cwd,
          env: { ...env, ...quiet },
        }).done;
        expect(code, `${text}\n${stdout}${stderr}`).toBe(0);
      } else if (instruction === "ENV")
        Object.assign(image.env, Object.fromEntries(words.map((word) => word.split("="))));
      else if (instruction === "CMD") image.command = JSON.parse(text);
      else expect(instruction).toBe("USER");
    }
  }
  return { ...image, top: folders[dockerStages().at(-1).name] };
}

test("the Dockerfile's steps give a folder in which Compose's three commands run", { timeout: 600_000 }, async () => {
  const image = await buildImage();
  const { services } = readYaml("docker-compose.yml");
  expect(image.command).toEqual(services.storefront.command);
  expect(existsSync(join(image.cwd, "node_modules/typescript"))).toBe(false);

  const receiver = await startReceiver();
  const [storefront, payments] = await Promise.all([freePort(), freePort()]);
  function up(name, addresses) {
    const { command, environment } = services[name];
    const env = { ...image.env, ...environment, ...addresses };
    if (env.SPANLOG_SPOOL_DIR) {
      env.SPANLOG_SPOOL_DIR = join(image.top, env.SPANLOG_SPOOL_DIR);
      expect(existsSync(dirname(env.SPANLOG_SPOOL_DIR))).toBe(true);
    }
    expect(command[0]).toBe("node");
    return startCommand(process.execPath, command.slice(1), { cwd: image.cwd, env });
  }
  const local = { HOST: "127.0.0.1", ...receiver.env };
  await up("payments", { ...local, PORT: payments }).printed("listening");
  await up("storefront", { ...local, PORT: storefront, PAYMENTS_URL: `http://127.0.0.1:${payments}` }).printed(
    "listening",
  );
  up("traffic", { SHOP_URL: `http://127.0.0.1:${storefront}` });

  const placed = await until(() => receiver.logs.find((record) => record.body === "order 42 placed"));
  const charge = await until(() => receiver.spans.find((span) => span.name === "charge card"));
  expect(charge).toMatchObject({ traceId: placed.traceId, resource: { "service.name": "payments" } });
});
