// The route of an Express request, with the patterns of the routers that it passed. It holds no text from the request.

import type { IncomingMessage } from "node:http";
import { type ExpressLayer, holdsApplication, layersOf, matchMount, UNKNOWN_PATTERN } from "../compat/express.js";
import { attempt } from "../util/attempt.js";

interface Application {
  parent?: Application;
}

export interface ExpressRequest extends IncomingMessage {
  originalUrl?: string;
  baseUrl?: string;
  app?: Application;
  route?: { path?: unknown };
}

interface Match {
  route: { path?: unknown };
  /** The mount paths, with their values filled in. */
  baseUrl: string;
  app: Application | undefined;
}

interface Candidate {
  pattern: string;
  /** How many characters of the path the pattern does not cover, or -1 if the pattern leads to the route itself. */
  unexplained: number;
}

/** The search needs a limit, because a router may be mounted in itself. */
const MAX_DEPTH = 20;

/** Returns an application and those that it is mounted in, the outermost first. */
function ancestry(app: Application | undefined): Application[] {
  const apps: Application[] = [];
  for (let each = app; each && !apps.includes(each); each = each.parent) apps.unshift(each);
  return apps;
}

/**
 * Searches for the chain of routers that matches `path` and ends at the route. A router that is called from inside a
 * middleware function cannot be seen.
 */
function search(layers: readonly ExpressLayer[], path: string, match: Match, depth: number): Candidate {
  if (path === "" && layers.some((layer) => layer.route === match.route)) return { pattern: "", unexplained: -1 };
  let best: Candidate = { pattern: path && UNKNOWN_PATTERN, unexplained: path.length };
  for (const layer of depth < MAX_DEPTH ? layers : []) {
    const mount = layer.route ? undefined : attempt(() => matchMount(layer, path || "/"));
    const rest = mount && path.slice(mount.text.length);
    if (!mount || !path.startsWith(mount.text) || (rest && !rest.startsWith("/"))) continue;
    const inner = holdsApplication(layer) ? innerApplication(layers, match) : layer.handle;
    const found = search(layersOf(inner) ?? [], rest as string, match, depth + 1);
    if (found.unexplained < best.unexplained) best = { ...found, pattern: mount.pattern() + found.pattern };
    if (best.unexplained < 0) break;
  }
  return best;
}

/** Returns the route's application, or its ancestor, that is mounted directly in the application with these layers. */
function innerApplication(layers: readonly ExpressLayer[], { app }: Match): Application | undefined {
  return ancestry(app).find(({ parent }) => layersOf(parent) === layers);
}

/** Express forgets the mount paths when an error leaves a router, so they are noted as the route matches. */
export function followExpress(request: ExpressRequest): () => string | undefined {
  const [root] = ancestry(request.app);
  let match: Match | undefined;
  let current = request.route;
  const note = (route: ExpressRequest["route"]): void => {
    // Express assigns a matching route twice, both times while `baseUrl` is correct.
    if (route?.path !== undefined) match = { route, baseUrl: request.baseUrl ?? "", app: request.app };
    current = route;
  };
  note(current);
  Object.defineProperty(request, "route", { configurable: true, enumerable: true, get: () => current, set: note });
  return () => {
    if (!match) return undefined;
    const base = match.baseUrl && search(layersOf(root) ?? [], match.baseUrl, match, 0).pattern;
    return base && match.route.path === "/" ? base : base + String(match.route.path);
  };
}
