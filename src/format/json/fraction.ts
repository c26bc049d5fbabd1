// Writes the digits that `String(value)` gives for a number that is not whole. That call was a third of the cost of a line
// with one such number. A property test compares the two.
//
// The value times a power of ten is worked out exactly, as the sum of two doubles, so that it has 17 digits before the
// point. The shortest text is then the nearest multiple of 100, of 10 or of 1 that is closer to it than to the next double.

/** All of these are exact. */
const POWERS = Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));
/** Multiplying by this splits a double into two halves whose products are exact. */
const SPLITTER = 2 ** 27 + 1;
/** A decision that is closer than this to its limit is left to `String`. */
const MARGIN = 1e-6;
const bits = new DataView(new ArrayBuffer(8));

/** Returns what rounding took from `product`, which is `a * b`. */
function productError(a: number, b: number, product: number): number {
  const aHigh = SPLITTER * a - (SPLITTER * a - a);
  const bHigh = SPLITTER * b - (SPLITTER * b - b);
  return aHigh * bHigh - product + aHigh * (b - bHigh) + (a - aHigh) * bHigh + (a - aHigh) * (b - bHigh);
}

/** Returns the multiple of 100, 10 or 1 that is within `tolerance` of `exact`, or NaN if the choice is too close to call. */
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

/** `value` is positive and not whole, and `bytes` has room for 24 more. Returns the end of the text, or -1 if it gave up. */
export function writeFraction(value: number, bytes: Uint8Array, at: number): number {
  if (!(value >= 1e-5 && value < 1e15)) return -1;
  bits.setFloat64(0, value);
  const upper = bits.getInt32(0);
  // Below a power of two the doubles lie closer together.
  if ((upper & 0xfffff) === 0 && bits.getInt32(4) === 0) return -1;
  // How many digits stand before the point. It is 0 or less for a value under 1.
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
