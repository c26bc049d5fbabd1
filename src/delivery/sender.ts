// Sends requests from a worker thread, whose answers can be collected with or without an event loop. So sending goes
// on inside a synchronous burst, an exit can wait for a request that is already under way instead of repeating it,
// and no instrumentation sees our requests.
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from "node:worker_threads";
import { ROOT_CONTEXT } from "@opentelemetry/api";
import { inContext, SUPPRESS_TRACING } from "../core/scope.js";
import type { ProxyServer } from "./connect.js";
import type { Destination } from "./destination.js";
import loadTransports from "./load-transports.cjs";
import type { Outcome } from "./outcome.js";
import { proxyFor } from "./proxy.js";
import { source } from "./sender.source.js";
import type * as Local from "./transports.js";

const awaited = new Map<number, (outcome: Outcome) => void>();
/** Counts the thread's answers. */
const answered = new Int32Array(new SharedArrayBuffer(4));
let seen = 0;
let port: MessagePort | undefined;
/** Takes the thread's place where there can be none, as under Node's permission model. */
let local: Local.Transports | undefined;
let links = 0;

function deliver({ link, outcome }: Local.Answer): void {
  const done = awaited.get(link);
  awaited.delete(link);
  done?.(outcome);
}

function goLocal(): void {
  port?.close();
  port = undefined;
  local ??= new (loadTransports() as typeof Local).Transports();
  for (const link of [...awaited.keys()]) {
    deliver({ link, outcome: { verdict: "retry", reason: "the sending thread stopped", reached: false } });
  }
}

function startThread(): void {
  const { port1, port2 } = new MessageChannel();
  const { NODE_TLS_REJECT_UNAUTHORIZED } = process.env;
  const worker = new Worker(source, {
    eval: true,
    name: "spanlog",
    // Without the application's preloads, and without touching `process.stdout`.
    execArgv: [],
    env: NODE_TLS_REJECT_UNAUTHORIZED ? { NODE_TLS_REJECT_UNAUTHORIZED } : {},
    stdout: true,
    stderr: true,
    resourceLimits: { maxYoungGenerationSizeMb: 8 },
    workerData: { port: port2, answered },
    transferList: [port2],
  });
  worker.on("error", goLocal).unref();
  port = port1.on("message", deliver);
  port.unref();
}

function post(job: Local.Job): void {
  // The root context also keeps the thread from holding on to the request that happened to start it.
  inContext(ROOT_CONTEXT.setValue(SUPPRESS_TRACING, true), () => {
    try {
      if (!port && !local) startThread();
    } catch {
      local = new (loadTransports() as typeof Local).Transports();
    }
    if (port) port.postMessage(job);
    else void local?.run(job).then((answer) => answer && deliver(answer));
  });
}

/** Takes in the answers that have come. */
export function collectAnswers(): void {
  seen = Atomics.load(answered, 0);
  while (port && awaited.size > 0) {
    const received = receiveMessageOnPort(port);
    if (!received) return;
    deliver(received.message as Local.Answer);
  }
}

/** Blocks until an answer has come since the last collection, or `ms` have passed. False if none can come that way. */
export function waitForAnswer(ms: number): boolean {
  if (!local) Atomics.wait(answered, 0, seen, ms);
  return !local;
}

/** One connection to one destination, with at most one request under way. */
export class Link {
  readonly #id: number = ++links;
  readonly #destination: Destination;
  readonly #proxy: ProxyServer | undefined;
  /** Shared with the thread and used for each request, so that sending leaves no garbage on either side. */
  #body: Uint8Array = new Uint8Array(0);

  constructor(destination: Destination) {
    this.#destination = destination;
    this.#proxy = proxyFor(destination);
  }

  /** Protobuf requests, joined, are one request. */
  send(parts: readonly Uint8Array[], done: (outcome: Outcome) => void): void {
    const size = parts.reduce((sum, part) => sum + part.length, 0);
    if (size > this.#body.length) this.#body = new Uint8Array(new SharedArrayBuffer(Math.max(size, 2 ** 20)));
    let at = 0;
    for (const part of parts) {
      // A plain copy: `set` takes a slower path for shared memory.
      Buffer.from(part.buffer, part.byteOffset, part.length).copy(this.#body, at);
      at += part.length;
    }
    awaited.set(this.#id, done);
    post({
      link: this.#id,
      request: { destination: this.#destination, proxy: this.#proxy, bytes: this.#body.subarray(0, size) },
    });
  }

  /** A request under way gets no answer. */
  close(): void {
    awaited.delete(this.#id);
    if (this.#body.length > 0) post({ link: this.#id });
  }
}
