// Works out the settings that a service started in this folder would have, without opening any of its sinks.

import { resolve } from "node:path";
import { ConfigDocument, fileError } from "../../config/file/document.js";
import { configWithStubSinks, planSinks } from "../../config/file/plan.js";
import { readBytes } from "../../config/file/text.js";
import { buildModel, type ConfigModel } from "../../config/model.js";
import { EnvironmentVariables } from "../../config/variables.js";
import { reasonOf } from "../../util/inspect.js";
import { writeStderr } from "../../util/stdio.js";
import { type DoctorFinding, fault } from "./finding.js";

export interface DoctorServiceSetup {
  model: ConfigModel;
  /** `undefined` if there is no config file, or if a service would ignore the file as invalid. */
  document: ConfigDocument | undefined;
  variables: EnvironmentVariables;
  findings: DoctorFinding[];
}

function readFile(file: string, variables: EnvironmentVariables): Omit<DoctorServiceSetup, "findings" | "variables"> {
  let bytes: Buffer;
  try {
    bytes = readBytes(file);
  } catch (thrown) {
    throw fileError(file, thrown);
  }
  const document = new ConfigDocument(file, bytes, variables);
  let model: ConfigModel;
  try {
    model = buildModel([{ name: file, values: configWithStubSinks(document) }], variables, false);
  } catch (thrown) {
    throw document.modelError(thrown);
  }
  planSinks(document, process.cwd());
  return { document, model };
}

export const configPathFromEnvironment = (): string | undefined =>
  new EnvironmentVariables(writeStderr).text("SPANLOG_CONFIG");

export function readServiceSetup(path: string | undefined): DoctorServiceSetup {
  const warnings = new Set<string>();
  const variables = new EnvironmentVariables((text) => void warnings.add(text));
  const findings: DoctorFinding[] = [];
  let read: Omit<DoctorServiceSetup, "findings" | "variables"> | undefined;
  try {
    if (path) read = readFile(resolve(path), variables);
  } catch (thrown) {
    findings.push(fault("config-file", `${reasonOf(thrown)}; the file is ignored`));
  }
  read ??= { document: undefined, model: buildModel([], variables, false) };
  return { ...read, variables, findings: [...findings, ...[...warnings].map((text) => fault("bad-variable", text))] };
}
