// Prints doubles as C's printf and the fmt library do: from the exact binary value, with ties rounded to the even
// digit. `toFixed` and `toExponential` round ties up and stop at 100 digits, and `toFixed` uses an exponent from 1e21
// on.

/** A magnitude: a finite number that is not negative. */
type Magnitude = number | bigint;

const bits = new DataView(new ArrayBuffer(8));

/** The value is exactly `digits` / 10 ** `scale`. */
function exactDecimal(value: Magnitude): { digits: string; scale: number } {
  if (typeof value === "bigint" || Number.isInteger(value)) return { digits: String(BigInt(value)), scale: 0 };
  bits.setFloat64(0, value);
  const exponent = bits.getUint16(0) >> 4;
  const fraction = bits.getBigUint64(0) & (2n ** 52n - 1n);
  const scale = 1075 - Math.max(exponent, 1);
  return { digits: String((exponent === 0 ? fraction : fraction + 2n ** 52n) * 5n ** BigInt(scale)), scale };
}

/** Rounds to the first `count` digits. After a carry, the result has one more digit. */
function roundDigits(digits: string, count: number): string {
  if (count >= digits.length) return digits.padEnd(count, "0");
  if (count < 0) return "0";
  const kept = BigInt(digits.slice(0, count));
  const rest = digits.slice(count);
  const up = /^50*$/.test(rest) ? kept % 2n === 1n : rest >= "5";
  return String(up ? kept + 1n : kept);
}

/**
 * A tie at `places` decimals is an odd multiple of 2 ** -(places + 1), so only such a value needs the slow exact path.
 */
const mayTie = (value: number, places: number): boolean => Number.isInteger(value * 2 ** (Math.max(places, 0) + 1));

export function fixed(value: Magnitude, places: number): string {
  if (typeof value === "number" && value < 1e21 && places <= 100) {
    if (!mayTie(value, places) || Number.isInteger(value * 2 ** places)) return value.toFixed(places);
  }
  const { digits, scale } = exactDecimal(value);
  const text = roundDigits(digits, digits.length - scale + places).padStart(places + 1, "0");
  return places === 0 ? text : `${text.slice(0, -places)}.${text.slice(-places)}`;
}

/** Returns `count` significant digits, and the power of ten of the first digit. */
function significant(value: Magnitude, count: number): [digits: string, exponent: number] {
  if (typeof value === "number" && count <= 100) {
    const [mantissa, power] = value.toExponential(count - 1).split("e") as [string, string];
    // The check uses one extra decimal place, in case rounding raised the power.
    if (!mayTie(value, count - Number(power))) return [mantissa.replace(".", ""), Number(power)];
  }
  const { digits, scale } = exactDecimal(value);
  const text = roundDigits(digits, count);
  return [text.slice(0, count), digits.length - scale - 1 + text.length - count];
}

const exponentText = (exponent: number): string =>
  `e${exponent < 0 ? "-" : "+"}${String(Math.abs(exponent)).padStart(2, "0")}`;

/** `point` keeps the decimal point even if no digit follows it. */
export function scientific(value: Magnitude, places: number, point: boolean): string {
  const [digits, exponent] = significant(value, places + 1);
  return digits[0] + (places > 0 || point ? "." : "") + digits.slice(1) + exponentText(exponent);
}

/** Chooses fixed or scientific notation by the size of the value. `zeros` keeps the point and the trailing zeros. */
export function general(value: Magnitude, count: number, zeros: boolean): string {
  const [digits, exponent] = significant(value, count);
  const plain = exponent >= -4 && exponent < count;
  const all = plain && exponent < 0 ? "0".repeat(-exponent) + digits : digits;
  const point = plain && exponent > 0 ? exponent + 1 : 1;
  let end = all.length;
  while (!zeros && end > point && all[end - 1] === "0") end--;
  const fraction = end > point || zeros ? `.${all.slice(point, end)}` : "";
  return all.slice(0, point) + fraction + (plain ? "" : exponentText(exponent));
}
