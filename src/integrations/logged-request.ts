// One request under `logRequests`, from its arrival to its closing line.

import { AsyncResource } from "node:async_hooks";
import type { EventEmitter } from "node:events";
import { type Context, type Span, SpanStatusCode } from "@opentelemetry/api";
import { serverMetadata } from "../compat/otel-context.js";
import { literalLogArguments } from "../format/message/printf.js";
import { hasBraces } from "../format/message/template.js";
import { AnnotationTarget } from "../logger/annotations.js";
import { withSpan } from "../logger/context-with-span.js";
import { Logger, type SpanStopwatch } from "../logger/logger.js";
import { REQUEST_SPAN } from "../logger/span-stopwatch.js";
import { BoundAttributes, limitKeys } from "../model/bound-attributes.js";
import { hideQuery } from "../model/query.js";
import { copyAttributes } from "../model/values.js";
import type { Runtime } from "../runtime/runtime.js";
import type { Attributes } from "../util/inspect.js";
import { assign, isError } from "../util/inspect.js";
import { bindEmitter } from "./emitter-scope.js";
import type { RequestView } from "./frameworks.js";
import type { RequestDuration } from "./request-duration.js";
import { addServerAddress, clientAddress } from "./server-attributes.js";
import { callerContext, claimServerSpan } from "./server-span.js";

const REQUEST_ID = /^[\w.:;@/+=|-]{1,128}$/;

export interface RequestSetup {
  runtime: Runtime;
  log: Logger;
  header: string | false;
  durations: RequestDuration;
}

export class LoggedRequest {
  readonly id: string;
  readonly #setup: RequestSetup;
  readonly #began: number;
  readonly #method: string;
  readonly #request: Attributes;
  readonly #bound: BoundAttributes;
  readonly #target = new AnnotationTarget(this, undefined, true);
  readonly #span: Span;
  readonly #context: Context;
  /** The request's own span. It is `undefined` if an instrumentation has made the span. */
  readonly #own: { stopwatch: SpanStopwatch; attributes: Attributes } | undefined;
  #annotations: Attributes | undefined;

  constructor(setup: RequestSetup, incoming: RequestView, attributes: object | undefined) {
    const { runtime, log, header } = setup;
    const { target, headers, scheme, peer } = incoming;
    const given = header && headers[header];
    this.id = typeof given === "string" && REQUEST_ID.test(given) ? given : runtime.scopes.ids.hex(8);
    this.#setup = setup;
    this.#began = runtime.clock.now();
    const own = new BoundAttributes({ request_id: this.id }, runtime.scopes.current()?.bound);
    this.#bound = typeof attributes === "object" && attributes !== null ? new BoundAttributes(attributes, own) : own;
    const added: Attributes = { request_id: this.id };
    if (attributes != null) copyAttributes(added, attributes, Logger.settingsOf(log).redactor);
    const known = runtime.otel.knownMethods.has(incoming.method);
    const [path, query] = /[?#]/.test(target) ? hideQuery(target).split("?") : [target];
    this.#method = known ? incoming.method : "HTTP";
    this.#request = known
      ? { "http.request.method": incoming.method, "url.path": path || "/" }
      : { "http.request.method": "_OTHER", "http.request.method_original": incoming.method, "url.path": path || "/" };
    if (query) this.#request["url.query"] = query;

    const active = runtime.scopes.activeContext();
    const existing = claimServerSpan(active);
    if (existing) {
      this.#span = existing;
      this.#context = active;
      if (query) added["url.query"] = query;
      existing.setAttributes(runtime.otel.spanAttributes(added));
      return;
    }
    const parent = callerContext(active, headers);
    const described = {
      ...added,
      ...this.#request,
      "url.scheme": scheme,
      "client.address": clientAddress(headers, peer),
      "network.peer.address": peer,
      "network.protocol.version": incoming.httpVersion,
      "user_agent.original": headers["user-agent"],
    };
    addServerAddress(described, headers, scheme);
    const stopwatch = runtime.scopes.inContext(parent, () => log.stopwatch(this.#method, described, REQUEST_SPAN));
    this.#own = { stopwatch, attributes: described };
    this.#span = stopwatch.span;
    this.#context = withSpan(parent, this.#span);
    claimServerSpan(this.#context);
  }

  /** Takes the attributes of `annotate`. */
  set(attributes: object): void {
    const copy = copyAttributes({}, attributes, Logger.settingsOf(this.#setup.log).redactor);
    this.#annotations = assign(this.#annotations ?? {}, copy);
    limitKeys(this.#annotations);
    if (this.#span.isRecording()) this.#span.setAttributes(this.#setup.runtime.otel.spanAttributes(copy));
  }

  run<T>(fn: () => T): T {
    return this.#setup.runtime.scopes.inContext(this.#context, fn, this.#target, this.#bound);
  }

  /** Makes the listeners of both emitters run in the request's context. Call it inside `run`. */
  bind(request: EventEmitter, response: EventEmitter): void {
    const { scopes } = this.#setup.runtime;
    const resource = new AsyncResource("spanlog.request");
    const requestScope = { scopes, scope: scopes.current(), resource, context: this.#context };
    bindEmitter(request, requestScope);
    bindEmitter(response, requestScope);
  }

  /** Like `run`, but it avoids the cost of a new scope if the request's scope is already the current one. */
  resume(fn: () => void): void {
    const { scopes } = this.#setup.runtime;
    const scope = scopes.current();
    if (scope?.bound === this.#bound && scopes.activeContext(scope) === this.#context) fn();
    else this.run(fn);
  }

  /** Writes the closing line. Call it inside `run`. `status` is `undefined` if no status was sent. */
  finish(route: string | undefined, status: number | undefined, aborted: boolean, error?: unknown): void {
    const { runtime, log, durations } = this.#setup;
    this.#target.close();
    const failed = (status ?? 0) >= 500 || (status === undefined && error !== undefined);
    const outcome: Attributes = {};
    if (route) outcome["http.route"] = route;
    if (status !== undefined) outcome["http.response.status_code"] = status;
    if (aborted || failed) outcome["error.type"] = aborted ? "aborted" : String(status ?? "_OTHER");
    if (this.#span.isRecording()) {
      if (route) this.#span.updateName(`${this.#method} ${route}`);
      this.#span.setAttributes(outcome);
      if (aborted || failed) this.#span.setStatus({ code: SpanStatusCode.ERROR });
    }
    const seconds = Math.round((runtime.clock.now() - this.#began) * 1000) / 1e6;
    const level = failed ? "error" : aborted || (status ?? 0) >= 400 ? "warn" : "info";
    const text = `${this.#method} ${route ?? this.#request["url.path"]} ${aborted ? "aborted" : (status ?? "failed")}`;
    const attributes = assign(this.#annotations ? assign(this.#annotations, this.#request) : this.#request, outcome);
    attributes["http.server.request.duration"] = seconds;
    if (isError(error) || hasBraces(text))
      log[level](...literalLogArguments(text, [attributes], isError(error) ? error : undefined));
    else log[level](text, attributes);

    if (this.#own) {
      if (failed && error !== undefined) this.#own.stopwatch.fail(error);
      this.#own.stopwatch.stop();
      durations.record(seconds, this.#own.attributes, outcome);
    } else if (route) {
      // The instrumentation takes the route of its span and of its metric from here.
      const metadata = serverMetadata(this.#context);
      if (metadata) metadata.route = route;
    }
  }
}
