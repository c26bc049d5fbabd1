// The settings that a service started here would have, worked out without opening any of its sinks.

import { resolve } from "node:path";
import { ConfigDocument, fileError } from "../../config/file/document.js";
import { configWithStubSinks, planSinks } from "../../config/file/plan.js";
import { readBytes } from "../../config/file/text.js";
import { buildModel, type Model } from "../../config/model.js";
import { Variables } from "../../config/variables.js";
import { reasonOf } from "../../util/inspect.js";
import { writeStderr } from "../../util/stdio.js";
import { type Finding, fault } from "./finding.js";

export interface Situation {
  model: Model;
  /** `undefined` without a config file, or if a service would ignore it. */
  document: ConfigDocument | undefined;
  variables: Variables;
  findings: Finding[];
}

function readFile(file: string, variables: Variables): Omit<Situation, "findings" | "variables"> {
  let bytes: Buffer;
  try {
    bytes = readBytes(file);
  } catch (thrown) {
    throw fileError(file, thrown);
  }
  const document = new ConfigDocument(file, bytes, variables);
  let model: Model;
  try {
    model = buildModel([{ name: file, values: configWithStubSinks(document) }], variables, false);
  } catch (thrown) {
    throw document.modelFault(thrown);
  }
  planSinks(document, process.cwd());
  return { document, model };
}

export const operatorConfigPath = (): string | undefined => new Variables(writeStderr).text("SPANLOG_CONFIG");

export function readSituation(path: string | undefined): Situation {
  const warnings = new Set<string>();
  const variables = new Variables((text) => void warnings.add(text));
  const findings: Finding[] = [];
  let read: Omit<Situation, "findings" | "variables"> | undefined;
  try {
    if (path) read = readFile(resolve(path), variables);
  } catch (thrown) {
    findings.push(fault("config-file", `${reasonOf(thrown)}; the file is ignored`));
  }
  read ??= { document: undefined, model: buildModel([], variables, false) };
  return { ...read, variables, findings: [...findings, ...[...warnings].map((text) => fault("bad-variable", text))] };
}
