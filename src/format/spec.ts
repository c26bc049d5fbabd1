// fmt's format specification: [[fill]align][sign][#][0][width][.precision][type].

export interface Spec {
  precision: number | undefined;
}

/** `undefined` if the text is no specification. */
export function parseSpec(text: string): Spec | undefined {
  const match = /^(?:\.(\d{1,2}))?[fs]?$/.exec(text);
  return match ? { precision: match[1] ? Number(match[1]) : undefined } : undefined;
}

/** `undefined` if the specification does not suit the value. */
export function applySpec(value: string | number | bigint | boolean, spec: Spec): string | undefined {
  return typeof value === "number" && spec.precision !== undefined
    ? value.toPrecision(spec.precision || 1)
    : String(value);
}
