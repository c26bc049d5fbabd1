export interface DoctorFinding {
  /** Only a `fault` makes the exit code 1. */
  status: "ok" | "note" | "fault";
  /** A stable id for scripts, listed in docs/cli.md. */
  check: string;
  message: string;
}

const findingWithStatus =
  (status: DoctorFinding["status"]) =>
  (check: string, message: string): DoctorFinding => ({ status, check, message });

export const ok = findingWithStatus("ok");
export const note = findingWithStatus("note");
export const fault = findingWithStatus("fault");
