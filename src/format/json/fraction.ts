// Writes the same digits as `String(value)` for a number that is not an integer. Calling `String` took a third of the
// time for a line with one such number. A property test compares the two results.
//
// The value is multiplied by a power of ten so that it has 17 digits before the point, and the product is computed
// exactly, as the sum of two doubles. The shortest text is then the nearest multiple of 100, 10 or 1 that is closer to
// the value than to the neighbouring double.

/** A double represents each of these powers of ten exactly. */
const POWERS = Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));
/** Multiplying by this constant splits a double into two halves whose products are exact. */
const SPLITTER = 2 ** 27 + 1;
/** If a comparison is within this margin of its threshold, the caller falls back to `String`. */
const MARGIN = 1e-6;
const bits = new DataView(new ArrayBuffer(8));

/** Returns the rounding error of `product`, which is `a * b`. */
function productError(a: number, b: number, product: number): number {
  const aHigh = SPLITTER * a - (SPLITTER * a - a);
  const bHigh = SPLITTER * b - (SPLITTER * b - b);
  return aHigh * bHigh - product + aHigh * (b - bHigh) + (a - aHigh) * bHigh + (a - aHigh) * (b - bHigh);
}

/** Returns the multiple of 100, 10 or 1 that is within `tolerance` of `exact`, or NaN if the choice is ambiguous. */
function shortestNear(exact: number, tolerance: number): number {
  for (let step = 100; step >= 1; step /= 10) {
    const nearest = Math.floor(exact / step + 0.5) * step;
    const distance = Math.abs(exact - nearest);
    if (distance > tolerance + MARGIN) continue;
    return distance < tolerance - MARGIN && distance < step / 2 - MARGIN ? nearest : Number.NaN;
  }
  return Number.NaN;
}

/** Writes `count` digits that end before `end`. */
function writeDigits(value: number, count: number, bytes: Uint8Array, end: number): void {
  for (let at = end - 1, rest = value | 0; at >= end - count; at--) {
    const next = (rest / 10) | 0;
    bytes[at] = 0x30 + rest - next * 10;
    rest = next;
  }
}

/**
 * `value` must be positive and not an integer, and `bytes` must have room for 24 bytes from `at`. Returns the offset
 * after the text, or -1 if the caller has to use `String`.
 */
export function writeFraction(value: number, bytes: Uint8Array, at: number): number {
  if (!(value >= 1e-5 && value < 1e15)) return -1;
  bits.setFloat64(0, value);
  const upper = bits.getInt32(0);
  // An exact power of two is left to `String`, because the doubles below it are closer together than those above it.
  if ((upper & 0xfffff) === 0 && bits.getInt32(4) === 0) return -1;
  // This is the number of digits before the decimal point. It is 0 or less for a value under 1.
  let point = ((((upper >> 20) - 1023) * 1233) >> 12) + 1;
  if (value * (POWERS[17 - point] as number) >= 1e17) point++;
  const scale = POWERS[17 - point] as number;
  const scaled = value * scale;
  bits.setInt32(0, ((upper >> 20) - 53) << 20);
  bits.setInt32(4, 0);

  let high = Math.floor(scaled / 1e8);
  let low = shortestNear(scaled - high * 1e8 + productError(value, scale, scaled), bits.getFloat64(0) * scale);
  const carry = Math.floor(low / 1e8);
  high += carry;
  low -= carry * 1e8;
  if (!(high >= 1e8 && high < 1e9)) return -1;

  const start = point > 0 ? at + 1 : at + 2 - point;
  writeDigits(high, 9, bytes, start + 9);
  writeDigits(low, 8, bytes, start + 17);
  if (point > 0) for (let index = 0; index < point; index++) bytes[at + index] = bytes[start + index] as number;
  else for (let index = at; index < start; index++) bytes[index] = 0x30;
  bytes[at + Math.max(point, 1)] = 0x2e;
  let end = start + 17;
  while (bytes[end - 1] === 0x30) end--;
  return end;
}
