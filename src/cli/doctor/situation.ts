// The settings that a service started here would have, worked out without opening any of its sinks.
import { resolve } from "node:path";
import { Document, fileError } from "../../config/file/document.js";
import { planSinks, rehearsal } from "../../config/file/plan.js";
import { readBytes } from "../../config/file/text.js";
import { buildModel, type Model } from "../../config/model.js";
import { variableFaults } from "../../core/layers.js";
import { reasonOf } from "../../format/inspect.js";
import { type Finding, fault } from "./finding.js";

export interface Situation {
  model: Model;
  /** `undefined` without a config file, or if a service would ignore it. */
  document: Document | undefined;
  findings: Finding[];
}

function readFile(file: string): Omit<Situation, "findings"> {
  let bytes: Buffer;
  try {
    bytes = readBytes(file);
  } catch (thrown) {
    throw fileError(file, thrown);
  }
  const document = new Document(file, bytes);
  let model: Model;
  try {
    model = buildModel([{ name: file, values: rehearsal(document) }], false);
  } catch (thrown) {
    throw document.modelFault(thrown);
  }
  planSinks(document, process.cwd());
  return { document, model };
}

export function readSituation(path: string | undefined): Situation {
  const warnings = new Set<string>();
  variableFaults.tell = (text) => void warnings.add(text);
  const findings: Finding[] = [];
  let read: Omit<Situation, "findings"> | undefined;
  try {
    if (path) read = readFile(resolve(path));
  } catch (thrown) {
    findings.push(fault("config-file", `${reasonOf(thrown)}; the file is ignored`));
  }
  read ??= { document: undefined, model: buildModel([], false) };
  return { ...read, findings: [...findings, ...[...warnings].map((text) => fault("bad-variable", text))] };
}
