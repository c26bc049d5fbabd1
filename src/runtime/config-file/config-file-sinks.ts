// Creates the sinks for one version of a config file, and reuses the unchanged sinks of the previous version.
import type { ComponentSpec } from "../../config/file/component-names.js";
import { isCustom } from "../../config/file/component-names.js";
import type { ConfigDocument } from "../../config/file/document.js";
import type { PlannedSink, SinkMention, SinkPlan } from "../../config/file/plan.js";
import { suggest } from "../../config/file/shape.js";
import type { Formatter } from "../../model/record.js";
import { checkFormatter } from "../../model/record.js";
import type { Sink } from "../../model/sink.js";
import { checkSinks } from "../../model/sink.js";
import { reasonOf } from "../../util/inspect.js";
import type { ConfigFactories } from "./factories.js";
import type { ConfigLoaderDependencies } from "./loader-dependencies.js";
import { WaitingSink } from "./waiting-sink.js";

function withKeyInErrors<T>(document: ConfigDocument, key: string, make: () => T): T {
  try {
    return make();
  } catch (thrown) {
    throw document.errorAt(key, `could not be made: ${reasonOf(thrown)}`);
  }
}

export class ConfigFileSinks {
  /** The sinks of each logger entry, by the entry's key in the config file. */
  readonly byLoggers = new Map<string, Sink[]>();
  readonly #sinksById = new Map<string, { planned: PlannedSink; sink: Sink }>();
  readonly #created: Sink[] = [];
  readonly #factories: ConfigFactories;
  readonly #document: ConfigDocument;
  /** The log files that this or an earlier version has opened. Reopening one neither truncates nor rotates it. */
  readonly #openedFiles: Set<string>;

  /**
   * With `allowUnregistered`, a sink with an unregistered `$` name waits for the registration. If the constructor
   * throws, it closes the sinks that it has created.
   */
  constructor(
    dependencies: ConfigLoaderDependencies,
    document: ConfigDocument,
    { plannedSinks, mentionsByLoggers }: SinkPlan,
    previous: ConfigFileSinks | undefined,
    allowUnregistered: boolean,
  ) {
    const {
      factories,
      runtime: { dispatcher },
    } = dependencies;
    this.#factories = factories;
    this.#document = document;
    this.#openedFiles = previous ? previous.#openedFiles : new Set();
    const before = previous ? previous.#sinksById : new Map<string, never>();
    const add = (planned: PlannedSink, sink: Sink): void => {
      this.#sinksById.set(planned.id, { planned, sink });
      if (![...before.values()].some((old) => old.sink === sink)) this.#created.push(sink);
    };
    const wanted: PlannedSink[] = [];
    for (const planned of plannedSinks) {
      const kept = before.get(planned.id)?.sink;
      const missing = kept ? undefined : this.#unregisteredNameError(planned);
      if (missing && !allowUnregistered) throw missing;
      if (kept) add(planned, kept);
      else if (!missing) wanted.push(planned);
      else {
        const make = (): Sink | undefined =>
          isCustom(planned.spec) && !factories.sink.has(planned.spec.name)
            ? undefined
            : this.#makeSink(planned, this.#makeFormatter(planned));
        add(
          planned,
          new WaitingSink(dependencies, { unregisteredNameError: () => this.#unregisteredNameError(planned), make }),
        );
      }
    }
    try {
      // Custom factories may throw, so they all run before the first log file is opened.
      const formatters = new Map(wanted.map((planned) => [planned, this.#makeFormatter(planned)]));
      for (const planned of wanted.toSorted((a, b) => Number(isCustom(b.spec)) - Number(isCustom(a.spec)))) {
        // The old sink of a log file is flushed and closed first, so that the new sink appends after its last line. If
        // this version fails to load, the old sink reopens the file.
        const old = [...before.values()].flatMap((each) =>
          planned.file && each.planned.file === planned.file ? each.sink : [],
        );
        dispatcher.startFlush(old);
        void dispatcher.retire(old);
        add(planned, this.#makeSink(planned, formatters.get(planned), planned.inner?.map(this.#sinkFor)));
      }
    } catch (thrown) {
      void dispatcher.retire(this.#created);
      throw thrown;
    }
    for (const [names, list] of mentionsByLoggers) this.byLoggers.set(names, list.map(this.#sinkFor));
    for (const { planned, sink } of this.#sinksById.values()) {
      if (!isCustom(planned.spec)) sink.level = planned.levels.size === 1 ? [...planned.levels][0] : "all";
    }
  }

  /** Call this once this version of the config file is active. */
  start(): void {
    for (const sink of this.#created.splice(0)) if (sink instanceof WaitingSink) sink.start();
  }

  /** A built-in sink applies its own level. A custom sink, or one shared at different levels, gets a `FilteredSink`. */
  readonly #sinkFor = ({ planned, level }: SinkMention): Sink => {
    const sink = this.#sinksById.get(planned.id)?.sink as Sink;
    return level === "all" || (planned.levels.size === 1 && !isCustom(planned.spec))
      ? sink
      : this.#factories.filtered(sink, level);
  };

  /** Returns an error if the `$` name of the sink or of its formatter is not registered. */
  #unregisteredNameError({ spec, key }: PlannedSink): Error | undefined {
    const wanted = [
      ["sink", spec, key],
      ["formatter", spec.formatter as ComponentSpec | undefined, `${key}.formatter`],
    ] as const;
    for (const [kind, named, at] of wanted) {
      if (!named || this.#factories[kind].has(named.name)) continue;
      const call = `call register${kind === "sink" ? "Sink" : "Formatter"}(${JSON.stringify(named.name.slice(1))}, …)`;
      const registered = [...this.#factories[kind].keys()].filter((name) => isCustom({ name }));
      return this.#document.errorAt(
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
    // While the formatter is not registered, the sink keeps its default formatter.
    if (!factory) return undefined;
    return withKeyInErrors(this.#document, `${key}.formatter`, () =>
      checkFormatter("the factory's return value", factory(options as never)),
    );
  }

  #makeSink(planned: PlannedSink, formatter: Formatter | undefined, inner?: Sink[]): Sink {
    const { name, formatter: _, ...given } = planned.spec;
    const options = { ...given, ...(formatter && { formatter }), ...(inner && { sinks: inner }) };
    const create = (kind: string, options: object): Sink =>
      checkSinks("the factory's return value", [this.#factories.sink.get(kind)?.(options as never)])[0] as Sink;
    return withKeyInErrors(this.#document, planned.key, () => {
      if (isCustom(planned.spec)) return create(name, options);
      const { level, ...async } = planned.async ?? {};
      const isReopened = planned.file && this.#openedFiles.has(planned.file);
      const keepContents = isReopened && { [name === "FileSink" ? "truncate" : "rotateOnOpen"]: false };
      const sink = create(name, { ...options, ...keepContents, level });
      if (planned.file) this.#openedFiles.add(planned.file);
      return planned.async ? create("AsyncSink", { ...async, sink }) : sink;
    });
  }
}
