// Parses and applies the fmt library's format specification: [[fill]align][sign][#][0][width][.precision][type].

import { firstCodePoints, pad, type TextAlignment } from "../width.js";
import { fixed, general, scientific } from "./float.js";

export interface FormatSpec {
  fill: string;
  align: TextAlignment | undefined;
  /** The sign option is `+`, `-`, a space, or empty. */
  sign: string;
  /** Whether the specification has `#`. */
  alternate: boolean;
  /** Whether the specification has `0`. */
  zeros: boolean;
  width: number;
  precision: number | undefined;
  /** The type is one letter, or empty. */
  type: string;
}

const SPEC = /^(?:(.)?([<>^]))?([-+ ])?(#)?(0)?(\d+)?(?:\.(\d+))?([dxXobBcfFeEgGs])?$/su;

/** Widths, and the precision of numbers, are capped at this value. Every digit of every double fits. */
const MAX_WIDTH = 2048;

/** Returns `undefined` if the text is not a valid specification. */
export function parseSpec(text: string): FormatSpec | undefined {
  const match = SPEC.exec(text);
  if (!match) return undefined;
  const [, fill = " ", align, sign = "", alternate, zeros, width = 0, precision, type = ""] = match;
  return {
    fill,
    align: align as TextAlignment | undefined,
    sign,
    alternate: alternate !== undefined,
    zeros: zeros !== undefined,
    width: Math.min(Number(width), MAX_WIDTH),
    precision: precision === undefined ? undefined : Number(precision),
    type,
  };
}

/** Returns `undefined` if the specification does not apply to the value, such as `d` for 1.5. */
export function applySpec(value: string | number | bigint | boolean, spec: FormatSpec): string | undefined {
  const { type } = spec;
  const textual = type === "" && spec.sign === "" && !spec.alternate && !spec.zeros;
  if (typeof value === "number" || typeof value === "bigint") {
    return type === "s" ? formatText(String(value), spec) : formatNumber(value, spec);
  }
  if (textual || type === "s") return formatText(String(value), spec);
  const number = typeof value === "boolean" ? Number(value) : numberIn(value);
  return number === undefined ? undefined : formatNumber(number, spec);
}

/** Parses the numbers that a record's attributes store as strings: BigInts, NaN and the infinities. */
function numberIn(text: string): number | bigint | undefined {
  if (text.length <= MAX_WIDTH && /^-?\d+$/.test(text)) return BigInt(text);
  return /^(NaN|-?Infinity)$/.test(text) ? Number(text) : undefined;
}

function formatText(
  text: string,
  { sign, alternate, zeros, precision, width, align, fill }: FormatSpec,
): string | undefined {
  if (sign !== "" || alternate || zeros) return undefined;
  return pad(precision === undefined ? text : firstCodePoints(text, precision), width, align ?? "<", fill);
}

const BASES: Record<string, [radix: number, prefix: string] | undefined> = {
  d: [10, ""],
  x: [16, "0x"],
  o: [8, "0"],
  b: [2, "0b"],
};

function formatNumber(value: number | bigint, spec: FormatSpec): string | undefined {
  const { width, align, fill } = spec;
  const type = spec.type.toLowerCase();
  if (type === "c") return formatCharacter(Number(value), spec);
  const base = BASES[type];
  const bare = type === "" && spec.precision === undefined;
  const finite = typeof value === "bigint" || Number.isFinite(value);
  // JavaScript prints -0 as 0, and no integer type has it.
  const negative = value < 0 || (Object.is(value, -0) && !base && !bare);
  const magnitude = value < 0 || negative ? -value : value;
  let prefix = negative ? "-" : spec.sign === "-" ? "" : spec.sign;
  let digits: string;
  if (bare) digits = String(magnitude);
  else if (!finite) digits = Number.isNaN(value) ? "nan" : "inf";
  else if (!base) digits = floatDigits(magnitude, type, spec);
  else if (spec.precision !== undefined || (typeof value === "number" && !Number.isInteger(value))) return undefined;
  else {
    digits = (magnitude > Number.MAX_SAFE_INTEGER ? BigInt(magnitude) : magnitude).toString(base[0]);
    if (spec.alternate && digits !== base[1]) prefix += base[1];
  }
  if (spec.zeros && !align && finite) digits = digits.padStart(width - prefix.length, "0");
  const text = prefix + digits;
  return pad(type === spec.type ? text : text.toUpperCase(), width, align ?? ">", fill);
}

function floatDigits(magnitude: number | bigint, type: string, { precision = 6, alternate }: FormatSpec): string {
  const count = Math.min(precision, MAX_WIDTH);
  if (type === "f") return fixed(magnitude, count) + (alternate && count === 0 ? "." : "");
  if (type === "e") return scientific(magnitude, count, alternate);
  return general(magnitude, count || 1, alternate);
}

function formatCharacter(code: number, spec: FormatSpec): string | undefined {
  const valid = Number.isInteger(code) && code >= 0 && code <= 0x10ffff && spec.precision === undefined;
  return valid ? formatText(String.fromCodePoint(code), spec) : undefined;
}
