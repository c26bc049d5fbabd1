// Makes the sinks of one version of a file, and takes over those of the version before that did not change.
import { checkSinks, closeAll, flushUnawaited } from "../../core/dispatch.js";
import type { Formatter, Sink } from "../../core/record.js";
import { reasonOf } from "../../format/inspect.js";
import { checkFormatter } from "../../sinks/base.js";
import { factories } from "../custom.js";
import { FilteredSink } from "../filtered-sink.js";
import { FORMATTERS, isCustom, SINKS, type Spec } from "./catalogue.js";
import type { Document } from "./document.js";
import type { Plan, Unit, Use } from "./plan.js";
import { suggest } from "./shape.js";
import { WaitingSink } from "./waiting-sink.js";

/** The files that a configuration has opened in this thread, which none truncates or rotates on opening again. */
const opened = new Set<string>();

/** Says which `$` name of a sink is not registered, if one is not. */
function lackOf(document: Document, { spec, key }: Unit): Error | undefined {
  const wanted = [
    ["sink", spec, key],
    ["formatter", spec.formatter as Spec | undefined, `${key}.formatter`],
  ] as const;
  for (const [kind, named, at] of wanted) {
    if (!named || !isCustom(named) || factories[kind].has(named.name)) continue;
    const call = `call register${kind === "sink" ? "Sink" : "Formatter"}(${JSON.stringify(named.name.slice(1))}, …)`;
    const help = suggest(named.name, [...factories[kind].keys()], call);
    return document.fault(at, `names \`${named.name}\`, which is not registered: ${help}`);
  }
  return undefined;
}

function naming<T>(document: Document, key: string, make: () => T): T {
  try {
    return make();
  } catch (thrown) {
    throw document.fault(key, `could not be made: ${reasonOf(thrown)}`);
  }
}

function makeFormatter(document: Document, { spec, key }: Unit): Formatter | undefined {
  if (!spec.formatter) return undefined;
  const { name, ...options } = spec.formatter as Spec;
  const factory = factories.formatter.get(name) ?? FORMATTERS[name as keyof typeof FORMATTERS];
  // One that is not registered leaves the sink its default.
  if (!factory) return undefined;
  return naming(document, `${key}.formatter`, () => checkFormatter("what the factory gave", factory(options as never)));
}

function makeSink(document: Document, unit: Unit, formatter: Formatter | undefined, inner?: Sink[]): Sink {
  const { name, formatter: _, ...given } = unit.spec;
  const options = { ...given, ...(formatter && { formatter }), ...(inner && { sinks: inner }) };
  return naming(document, unit.key, () => {
    const factory = factories.sink.get(name);
    if (factory) return checkSinks("what the factory gave", [factory(options as never)])[0] as Sink;
    const { level, ...async } = unit.async ?? {};
    const once = unit.file && opened.has(unit.file) && { [name === "FileSink" ? "truncate" : "rotateOnOpen"]: false };
    const sink = SINKS[name as keyof typeof SINKS]({ ...options, ...once, level });
    if (unit.file) opened.add(unit.file);
    return unit.async ? SINKS.AsyncSink({ ...async, sink }) : sink;
  });
}

export class Assembly {
  /** By the names of a logger's entry. */
  readonly sinks = new Map<string, Sink[]>();
  readonly #made = new Map<string, { unit: Unit; sink: Sink }>();
  readonly #fresh: Sink[] = [];

  /** `patient` lets a `$` name wait for its registration. On a throw, all that was made is closed again. */
  constructor(document: Document, { units, uses }: Plan, previous: Assembly | undefined, patient: boolean) {
    const before = previous ? previous.#made : new Map<string, never>();
    const add = (unit: Unit, sink: Sink): void => {
      this.#made.set(unit.id, { unit, sink });
      if (![...before.values()].some((old) => old.sink === sink)) this.#fresh.push(sink);
    };
    const wanted: Unit[] = [];
    for (const unit of units) {
      const kept = before.get(unit.id)?.sink;
      const lack = kept ? undefined : lackOf(document, unit);
      if (lack && !patient) throw lack;
      if (kept) add(unit, kept);
      else if (!lack) wanted.push(unit);
      else {
        const make = (): Sink | undefined =>
          isCustom(unit.spec) && !factories.sink.has(unit.spec.name)
            ? undefined
            : makeSink(document, unit, makeFormatter(document, unit));
        add(unit, new WaitingSink({ lack: () => lackOf(document, unit), make }));
      }
    }
    try {
      // The users' factories may throw, so they all run before the first file is touched.
      const formatters = new Map(wanted.map((unit) => [unit, makeFormatter(document, unit)]));
      for (const unit of wanted.toSorted((a, b) => Number(isCustom(b.spec)) - Number(isCustom(a.spec)))) {
        // A file's new sink starts where the old one ended. Should this version fail, that one opens again.
        const old = [...before.values()].flatMap((each) =>
          unit.file && each.unit.file === unit.file ? each.sink : [],
        );
        flushUnawaited(old);
        void closeAll(old);
        add(unit, makeSink(document, unit, formatters.get(unit), unit.inner?.map(this.#sinkFor)));
      }
    } catch (thrown) {
      void closeAll(this.#fresh);
      throw thrown;
    }
    for (const [names, list] of uses) this.sinks.set(names, list.map(this.#sinkFor));
    for (const { unit, sink } of this.#made.values()) {
      if (!isCustom(unit.spec)) sink.level = unit.levels.size === 1 ? [...unit.levels][0] : "all";
    }
  }

  /** Once this version is in force. */
  start(): void {
    for (const sink of this.#fresh.splice(0)) if (sink instanceof WaitingSink) sink.start();
  }

  /** A built-in sink carries its own level, unless loggers share it at different ones. */
  readonly #sinkFor = ({ unit, level }: Use): Sink => {
    const sink = this.#made.get(unit.id)?.sink as Sink;
    return level === "all" || (unit.levels.size === 1 && !isCustom(unit.spec)) ? sink : new FilteredSink(sink, level);
  };
}
