// Makes the sinks of one version of a file, and takes over those of the version before that did not change.
import type { ComponentSpec } from "../../config/file/catalogue.js";
import { isCustom } from "../../config/file/catalogue.js";
import type { ConfigDocument } from "../../config/file/document.js";
import type { PlannedSink, SinkMention, SinkPlan } from "../../config/file/plan.js";
import { suggest } from "../../config/file/shape.js";
import type { Formatter } from "../../model/record.js";
import { checkFormatter } from "../../model/record.js";
import type { Sink } from "../../model/sink.js";
import { checkSinks } from "../../model/sink.js";
import { reasonOf } from "../../util/inspect.js";
import type { LoaderEnvironment } from "./environment.js";
import type { Factories } from "./factories.js";
import { WaitingSink } from "./waiting-sink.js";

function naming<T>(document: ConfigDocument, key: string, make: () => T): T {
  try {
    return make();
  } catch (thrown) {
    throw document.fault(key, `could not be made: ${reasonOf(thrown)}`);
  }
}

export class FileSinks {
  /** By the names of a logger's entry. */
  readonly byLoggers = new Map<string, Sink[]>();
  readonly #made = new Map<string, { unit: PlannedSink; sink: Sink }>();
  readonly #fresh: Sink[] = [];
  readonly #factories: Factories;
  readonly #document: ConfigDocument;
  /** The files that this version or an earlier one has opened. None is truncated or rotated on opening again. */
  readonly #openedFiles: Set<string>;

  /** `mayWait` lets a `$` name wait for its registration. On a throw, all that was made is closed again. */
  constructor(
    environment: LoaderEnvironment,
    document: ConfigDocument,
    { units, uses }: SinkPlan,
    previous: FileSinks | undefined,
    mayWait: boolean,
  ) {
    const {
      factories,
      runtime: { dispatcher },
    } = environment;
    this.#factories = factories;
    this.#document = document;
    this.#openedFiles = previous ? previous.#openedFiles : new Set();
    const before = previous ? previous.#made : new Map<string, never>();
    const add = (unit: PlannedSink, sink: Sink): void => {
      this.#made.set(unit.id, { unit, sink });
      if (![...before.values()].some((old) => old.sink === sink)) this.#fresh.push(sink);
    };
    const wanted: PlannedSink[] = [];
    for (const unit of units) {
      const kept = before.get(unit.id)?.sink;
      const missing = kept ? undefined : this.#missingName(unit);
      if (missing && !mayWait) throw missing;
      if (kept) add(unit, kept);
      else if (!missing) wanted.push(unit);
      else {
        const make = (): Sink | undefined =>
          isCustom(unit.spec) && !factories.sink.has(unit.spec.name)
            ? undefined
            : this.#makeSink(unit, this.#makeFormatter(unit));
        add(unit, new WaitingSink(environment, { missingName: () => this.#missingName(unit), make }));
      }
    }
    try {
      // The users' factories may throw, so they all run before the first file is touched.
      const formatters = new Map(wanted.map((unit) => [unit, this.#makeFormatter(unit)]));
      for (const unit of wanted.toSorted((a, b) => Number(isCustom(b.spec)) - Number(isCustom(a.spec)))) {
        // A file's new sink starts where the old one ended. Should this version fail, that one opens again.
        const old = [...before.values()].flatMap((each) =>
          unit.file && each.unit.file === unit.file ? each.sink : [],
        );
        dispatcher.startFlush(old);
        void dispatcher.retire(old);
        add(unit, this.#makeSink(unit, formatters.get(unit), unit.inner?.map(this.#sinkFor)));
      }
    } catch (thrown) {
      void dispatcher.retire(this.#fresh);
      throw thrown;
    }
    for (const [names, list] of uses) this.byLoggers.set(names, list.map(this.#sinkFor));
    for (const { unit, sink } of this.#made.values()) {
      if (!isCustom(unit.spec)) sink.level = unit.levels.size === 1 ? [...unit.levels][0] : "all";
    }
  }

  /** Once this version is in force. */
  start(): void {
    for (const sink of this.#fresh.splice(0)) if (sink instanceof WaitingSink) sink.start();
  }

  /** A built-in sink carries its own level, unless loggers share it at different ones. */
  readonly #sinkFor = ({ unit, level }: SinkMention): Sink => {
    const sink = this.#made.get(unit.id)?.sink as Sink;
    return level === "all" || (unit.levels.size === 1 && !isCustom(unit.spec))
      ? sink
      : this.#factories.filtered(sink, level);
  };

  /** Says which `$` name of a sink is not registered, if one is not. */
  #missingName({ spec, key }: PlannedSink): Error | undefined {
    const wanted = [
      ["sink", spec, key],
      ["formatter", spec.formatter as ComponentSpec | undefined, `${key}.formatter`],
    ] as const;
    for (const [kind, named, at] of wanted) {
      if (!named || this.#factories[kind].has(named.name)) continue;
      const call = `call register${kind === "sink" ? "Sink" : "Formatter"}(${JSON.stringify(named.name.slice(1))}, …)`;
      const registered = [...this.#factories[kind].keys()].filter((name) => isCustom({ name }));
      return this.#document.fault(
        at,
        `names \`${named.name}\`, which is not registered: ${suggest(named.name, registered, call)}`,
      );
    }
    return undefined;
  }

  #makeFormatter({ spec, key }: PlannedSink): Formatter | undefined {
    if (!spec.formatter) return undefined;
    const { name, ...options } = spec.formatter as ComponentSpec;
    const factory = this.#factories.formatter.get(name);
    // One that is not registered leaves the sink its default.
    if (!factory) return undefined;
    return naming(this.#document, `${key}.formatter`, () =>
      checkFormatter("what the factory gave", factory(options as never)),
    );
  }

  #makeSink(unit: PlannedSink, formatter: Formatter | undefined, inner?: Sink[]): Sink {
    const { name, formatter: _, ...given } = unit.spec;
    const options = { ...given, ...(formatter && { formatter }), ...(inner && { sinks: inner }) };
    const create = (kind: string, options: object): Sink =>
      checkSinks("what the factory gave", [this.#factories.sink.get(kind)?.(options as never)])[0] as Sink;
    return naming(this.#document, unit.key, () => {
      if (isCustom(unit.spec)) return create(name, options);
      const { level, ...async } = unit.async ?? {};
      const isReopened = unit.file && this.#openedFiles.has(unit.file);
      const keepContents = isReopened && { [name === "FileSink" ? "truncate" : "rotateOnOpen"]: false };
      const sink = create(name, { ...options, ...keepContents, level });
      if (unit.file) this.#openedFiles.add(unit.file);
      return unit.async ? create("AsyncSink", { ...async, sink }) : sink;
    });
  }
}
