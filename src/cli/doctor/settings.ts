// The effective settings, in a form that is safe to paste into a bug report.
import { type ComponentSpec, isCustom } from "../../config/file/component-names.js";
import { displayUrl } from "../../delivery/destination.js";
import { secretsOf, withoutSecrets } from "../../delivery/transport/secrets.js";
import { filterText } from "../../model/levels.js";
import { Redactor } from "../../model/redact.js";
import { isPlainObject } from "../../util/inspect.js";
import type { DoctorServiceSetup } from "./service-setup.js";

export interface DoctorSettingRow {
  name: string;
  /** `null` if the setting has no value. */
  value: unknown;
  /** The environment variables and the config file that supplied the value, or `default`. */
  from: string;
}

const MASK = "***";
const hideUrls = (text: string): string => text.replace(/[a-z]+:\/\/\S+/gi, displayUrl);

export function settingRows({ model, document }: DoctorServiceSetup): DoctorSettingRow[] {
  /** Returns a key's text in the config file before substitution, if an environment variable was substituted there. */
  const rawText = (key: string): string | undefined => {
    const general = key.replace(/^otel\.(logs|traces|metrics)\./, "otel.");
    const { origins } = document?.readInfo ?? {};
    const fallback = key === "otel.serviceName" ? "otel.resource.service.name" : general;
    return (origins?.get(key) ?? origins?.get(fallback))?.rawText;
  };

  const show = (key: string, value: unknown, inFile: boolean): unknown => {
    if (value === undefined) return null;
    if (Array.isArray(value)) return value.map((item, index) => show(`${key}.${index}`, item, inFile));
    if (isPlainObject(value)) {
      // The options of a custom sink or formatter are unknown, so any of them may be a secret.
      const isCustomComponent =
        /^loggers\./.test(key) && typeof value.name === "string" && isCustom(value as ComponentSpec);
      const hides = (name: string): boolean =>
        key.endsWith(".headers") ||
        Redactor.standard.hides(name) ||
        (isCustomComponent && !/^(name|level|formatter)$/.test(name));
      return Object.fromEntries(
        Object.entries(value).map(([name, each]) => [name, hides(name) ? MASK : show(`${key}.${name}`, each, inFile)]),
      );
    }
    if (/^otel\.(logs|traces|metrics)\.(certificate|clientCertificate|clientKey)$/.test(key)) return "(a PEM file)";
    const text = (inFile && rawText(key)) || value;
    if (typeof text !== "string")
      return /^otel\.(spanEvents|unsampledLevel)$/.test(key) ? filterText(text as number) : text;
    if (key.endsWith(".endpoint")) return displayUrl(text);
    return hideUrls(inFile && text === value ? (document?.mask(text) ?? text) : text);
  };

  const rows: DoctorSettingRow[] = [...model.effective]
    .filter(([name]) => !name.endsWith("Processors"))
    .map(([name, { value, from }]) => ({
      name,
      value: show(name, value, document !== undefined && from.includes(document.file)),
      from,
    }));
  for (const [names, logger] of Object.entries(document?.loggers ?? {})) {
    for (const [key, value] of Object.entries(logger)) {
      const name = `loggers.${names}.${key}`;
      rows.push({ name, value: show(name, value, true), from: document?.file as string });
    }
  }
  const rank = ({ name }: DoctorSettingRow): number =>
    [/^(levels|format|file|capture|loggers|redact)/, /^otel/, /^OTEL/, /^/].findIndex((group) => group.test(name));
  return rows.sort((a, b) => rank(a) - rank(b));
}

/** Returns a function that removes the configured secrets from a server's message, which may echo the request. */
export function scrubber({ model, document }: DoctorServiceSetup): (text: string) => string {
  const secrets = [model.otel.logs, model.otel.traces, model.otel.metrics].flatMap((signal) =>
    signal?.destination ? secretsOf(signal.destination) : [],
  );
  // If an environment variable supplied a whole URL, the secret may be in the host or the path.
  for (const value of document?.readInfo.variables.values() ?? []) {
    if (URL.canParse(value)) secrets.push(new URL(value).hostname, new URL(value).pathname);
  }
  return (text) => withoutSecrets(document?.mask(text) ?? text, secrets);
}

const SIZES = /(maxMemory|maxRequestSize|spool\.maxSize)$/;
const DURATIONS = /(\.timeout|spool\.maxAge)$/;

function withUnit(value: number, units: Record<string, number>): string {
  const [unit, scale] = Object.entries(units).findLast(([, each]) => value > 0 && value % each === 0) ?? ["", 1];
  return `${value / scale}${unit}`;
}

function valueText(value: unknown): string {
  if (Array.isArray(value)) return value.map(valueText).join(", ") || "none";
  if (!isPlainObject(value)) return String(value);
  const { name, ...rest } = value;
  const isSpec = typeof name === "string" && /^\$|(Sink|Formatter)$/.test(name);
  const pairs = Object.entries(isSpec ? rest : value).map(([key, each]) => `${key}=${valueText(each)}`);
  return isSpec ? name + (pairs.length > 0 ? `(${pairs.join(", ")})` : "") : pairs.join(", ") || "none";
}

/**
 * Formats the rows for the text output. It adds units, omits unset values, and merges equal rows of logs and traces.
 */
export function tableRows(rows: readonly DoctorSettingRow[]): [name: string, value: string, from: string][] {
  return rows.flatMap(({ name, value, from }) => {
    const otherSignalRow = rows.find(
      (row) => row.name !== name && row.name.replace(".traces.", ".logs.") === name.replace(".traces.", ".logs."),
    );
    const agrees = otherSignalRow?.from === from && valueText(otherSignalRow.value) === valueText(value);
    if (value === null || (agrees && name.includes(".traces."))) return [];
    let text = name === "redact" && from === "default" ? "the built-in rules" : valueText(value);
    if (typeof value === "number" && SIZES.test(name)) text = withUnit(value, { K: 2 ** 10, M: 2 ** 20, G: 2 ** 30 });
    if (typeof value === "number" && DURATIONS.test(name))
      text = withUnit(value, { ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5 });
    return [[agrees ? name.replace(".logs.", ".") : name, text, from]];
  });
}
