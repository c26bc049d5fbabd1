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
  /** How much of the path the pattern does not explain, or -1 if it leads to the route itself. */
  unexplained: number;
}

/** A router may be mounted in itself. */
const MAX_DEPTH = 20;

/** The outermost application comes first. */
function ancestry(app: Application | undefined): Application[] {
  const apps: Application[] = [];
  for (let each = app; each && !apps.includes(each); each = each.parent) apps.unshift(each);
  return apps;
}

/** Looks for the chain of routers that takes `path` and ends at the route. A function may hide the last of them. */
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

/** The application on the way to the route that is mounted in the one with these layers. */
function innerApplication(layers: readonly ExpressLayer[], { app }: Match): Application | undefined {
  return ancestry(app).find(({ parent }) => layersOf(parent) === layers);
}

/** Express forgets the mount paths when an error leaves a router, so they are noted as the route matches. */
export function followExpress(request: ExpressRequest): () => string | undefined {
  const [root] = ancestry(request.app);
  let match: Match | undefined;
  let current = request.route;
  const note = (route: ExpressRequest["route"]): void => {
    // A route that matches is assigned twice, and both times inside its router.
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
