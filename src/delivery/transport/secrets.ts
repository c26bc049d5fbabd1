// Removes credentials from a server's error message, which may echo the request.
import type { AnyDestination } from "../destination.js";

/** Returns the values of the destination's headers and query parameters, whole and split into parts. */
export function secretsOf(destination: AnyDestination): string[] {
  const { search, searchParams } = new URL(destination.url);
  const headers = Object.values(destination.headers);
  const basic = headers.flatMap((value) => /^basic (.+)/i.exec(value)?.[1] ?? []);
  const credentials = basic.flatMap((text) => Buffer.from(text, "base64").toString().split(":"));
  const words = headers.flatMap((value) => value.split(/[\s;=]+/)).filter((word) => !/^(basic|bearer)$/i.test(word));
  return [...headers, ...words, ...credentials, search, ...searchParams.values()];
}

export function withoutSecrets(text: string, secrets: readonly string[]): string {
  const longestFirst = secrets.filter((secret) => secret.length >= 4).sort((a, b) => b.length - a.length);
  return longestFirst.reduce((rest, secret) => rest.replaceAll(secret, "***"), text);
}
