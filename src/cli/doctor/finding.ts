export interface Finding {
  /** Only a `fault` makes the exit code 1. */
  status: "ok" | "note" | "fault";
  /** A stable name for scripts, listed in docs/doctor.md. */
  check: string;
  message: string;
}

const making =
  (status: Finding["status"]) =>
  (check: string, message: string): Finding => ({ status, check, message });

export const ok = making("ok");
export const note = making("note");
export const fault = making("fault");
