// Puts a config file into effect, and follows its changes. Loaded through `../load.cts`.
import { resolve } from "node:path";
import { report, warnOnce } from "../../core/report.js";
import { reasonOf } from "../../format/inspect.js";
import { checkFileLayer, setFileLayer } from "../state.js";
import { Assembly } from "./assembly.js";
import { Document, fileError } from "./document.js";
import { planSinks, rehearsal } from "./plan.js";
import { readBytes } from "./text.js";

/**
 * The file is read, not watched: `fs.watch` misses a swapped link, a bind mount and a network disk, and a time stamp
 * misses two writes in one of its ticks. A change counts once two reads in a row agree, so within twice this time.
 */
const POLL_MS = 500;

/** The file's bytes, or why it has none. */
type Reading = Buffer | Error;

function read(file: string): Reading {
  try {
    return readBytes(file);
  } catch (thrown) {
    return fileError(file, thrown);
  }
}

const same = (a: Reading, b: Reading): boolean =>
  a instanceof Error || b instanceof Error ? (a as Error).message === (b as Error).message : a.equals(b);

let assembly: Assembly | undefined;
let stopFollowing: (() => void) | undefined;
/** Whether the file of `SPANLOG_CONFIG` is in force. */
let operatorRules = false;

function apply(document: Document, base: string, patient: boolean): void {
  try {
    checkFileLayer(document.file, rehearsal(document));
  } catch (thrown) {
    throw document.modelFault(thrown);
  }
  const next = new Assembly(document, planSinks(document, base), assembly, patient);
  const values = rehearsal(document);
  for (const [names, sinks] of next.sinks) Object.assign(values.loggers?.[names] ?? {}, { sinks });
  setFileLayer(document.file, values);
  assembly = next;
  next.start();
}

function parse(file: string, reading: Reading): Document {
  if (reading instanceof Error) throw reading;
  return new Document(file, reading);
}

/** Hands each settled change to `take`. Returns what stops that. */
function follow(file: string, first: Reading, take: (document: Document) => void): () => void {
  let [seen, handled] = [first, first];
  const timer = setInterval(() => {
    const [before, now] = [seen, read(file)];
    seen = now;
    if (!same(now, before) || same(now, handled)) return;
    handled = now;
    try {
      const document = parse(file, now);
      // What a writer leaves who has truncated the file and got no further.
      if (document.isBlank) throw new Error(`${file}: the file is empty`);
      take(document);
    } catch (thrown) {
      report("the config file was not reloaded, and the old settings stay", thrown);
    }
  }, POLL_MS).unref();
  return () => clearInterval(timer);
}

/** For `loadConfig`. Throws, and changes nothing, if the file is bad. */
export function loadFromCode(path: string, watch: boolean): void {
  if (operatorRules) return;
  const [base, file] = [process.cwd(), resolve(path)];
  const reading = read(file);
  apply(parse(file, reading), base, false);
  stopFollowing?.();
  stopFollowing = watch ? follow(file, reading, (document) => apply(document, base, false)) : undefined;
}

/** For `SPANLOG_CONFIG`. A file that is bad or missing is followed all the same, and takes over once it is good. */
export function loadFromOperator(path: string): void {
  const [base, file] = [process.cwd(), resolve(path)];
  const take = (document: Document, patient = false): void => {
    apply(document, base, patient);
    operatorRules = true;
    stopFollowing?.();
  };
  const reading = read(file);
  try {
    take(parse(file, reading), true);
  } catch (thrown) {
    warnOnce(`SPANLOG_CONFIG is ignored until its file is good: ${reasonOf(thrown)}`);
  }
  follow(file, reading, take);
}
