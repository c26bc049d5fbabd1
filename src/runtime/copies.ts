// Warns when two copies of spanlog in one process cannot share a runtime.
import { getEnvironmentData, isMainThread } from "node:worker_threads";

export const SEPARATE_COPY_WARNING =
  "an older copy of spanlog is loaded too, and the two cannot share their settings, context or counts, so redaction " +
  'and levels may not apply to its records; run "npm ls spanlog" and bring every copy to one version';

/** spanlog's first release does not share its runtime. It is detected by the data that it sets for worker threads. */
export function warnOfFirstRelease(warnOnce: (text: string) => void): void {
  if (isMainThread && getEnvironmentData("spanlog.exit")) warnOnce(SEPARATE_COPY_WARNING);
}
